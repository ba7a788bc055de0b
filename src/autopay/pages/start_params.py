"""The start parameters that a page adds to the order's own. An empty value removes one."""

from collections.abc import Mapping
from datetime import datetime

from autopay.orders.records import Order
from autopay.pages import visits
from autopay.pages.visits import OrderVisit
from autopay.protocol import channel_ids
from autopay.protocol.parameters import RULES
from autopay.protocol.spelling import respell
from autopay.protocol.times import to_gateway

_CONSENTS = ("RecurringAcceptance", "DefaultRegulationAcceptance")


def base(visit: OrderVisit) -> dict[str, str]:
    """What every start from a page gets, whether in the background or through the browser."""
    hosted = visits.is_hosted(visit.order, visit.service)
    return _language(visit) | (_without_consents(visit.order) if hosted else {})


def recurring(
    order: Order, gateway_id: str, now: datetime, *, has_gateway_text: bool
) -> dict[str, str]:
    """For a payer who saw the channel's legal texts, and ticked the mandate's box if it has one."""
    terms = order.mandate_terms
    if terms is None:
        # The page said that the payment recurs. If the gateway has its own legal text for that, the
        # payer's acceptance of that text is reported instead.
        preset = order.params.get("RecurringAcceptanceState") == "ACCEPTED"
        return {"RecurringAcceptanceState": "ACCEPTED"} if preset and not has_gateway_text else {}
    params = {"RecurringAcceptanceState": "ACCEPTED", "RecurringAcceptanceTime": to_gateway(now)}
    if gateway_id in channel_ids.BLIK:
        params |= _unless_set(
            order,
            {
                "BlikPPLabel": _blik_label(terms.name),
                "RecurringValidityTime": terms.until.isoformat() if terms.until else "",
                # Otherwise a bank without recurring BLIK takes the money and makes no mandate.
                "BlikPPRefuseNotSupported": "true",
            },
        )
    return params


def _language(visit: OrderVisit) -> dict[str, str]:
    enabled, language = visit.service.gateway_languages, visit.translator.language.upper()
    # Only the payer's choice in the footer overrides the link's own language.
    if not enabled or ("Language" in visit.order.params and not visit.language_query):
        return {}
    return {"Language": language} if language in ("PL", *enabled.split(",")) else {}


def _without_consents(order: Order) -> dict[str, str]:
    """The hosted page reports only the consents that it has shown, whatever the shop preset."""
    preset = [name for name in _CONSENTS if order.params.get(f"{name}State") == "ACCEPTED"]
    return {name + part: "" for name in preset for part in ("State", "ID", "Time")}


def _unless_set(order: Order, params: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in params.items() if name not in order.params}


def _blik_label(name: str) -> str:
    try:
        return respell(RULES["BlikPPLabel"], name)
    except ValueError:
        return ""
