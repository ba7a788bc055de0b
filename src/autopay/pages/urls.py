"""URLs that lead away from our pages, in a form that is safe in a header."""

import re
from urllib.parse import quote, unquote_plus, urlencode

from autopay.orders.records import Order
from autopay.protocol.services import Service

_WEB = re.compile(r"(https?://)([^/?#:]*)([^/?#]*)(.*)", re.IGNORECASE | re.DOTALL)


def return_url(order: Order, service: Service | None) -> str | None:
    """The shop's return URL, with those of our parameters that it does not already have."""
    address = order.return_url or (service.return_url if service else None)
    if not address:
        return None
    base, hash_mark, fragment = address.partition("#")
    path, _, query = base.partition("?")
    # PHP and Rails read `status[]` as `status`.
    taken = {re.split(r"[=\[]", unquote_plus(pair))[0] for pair in query.split("&")}
    ours = {
        "service_id": order.service_id,
        "order_id": order.order_id,
        "status": order.status,
        "reference": order.reference,
    }
    free = {name: value for name, value in ours.items() if value and name not in taken}
    joined = "&".join(filter(None, (query, urlencode(free, quote_via=quote))))
    return in_ascii(f"{path}?{joined}{hash_mark}{fragment}")


def in_ascii(address: str) -> str:
    """The host in Punycode, and the rest escaped. What is already escaped stays as it is."""
    if (web := _WEB.fullmatch(address)) and not web[2].isascii():
        address = web[1] + ".".join(map(_punycode, web[2].split("."))) + web[3] + web[4]
    return quote(address, safe="%/:?#[]@!$&'()*+,;=")


def policy_source(address: str) -> str:
    """How a Content-Security-Policy names an address: by its origin, or an app's by its scheme."""
    web = _WEB.fullmatch(in_ascii(address))
    return web[1] + web[2] + web[3] if web else address.partition(":")[0] + ":"


def _punycode(label: str) -> str:
    """Encodes one label at a time, because browsers allow an underscore and IDNA does not."""
    import idna  # its tables are slow to load, and few hosts need them

    try:
        return idna.encode(label, uts46=True).decode()
    except UnicodeError:
        return label
