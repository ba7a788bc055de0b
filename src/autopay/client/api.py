"""The client: one method for each of the merchant's routes."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal, Unpack

from autopay.client import inputs, results
from autopay.client.base import BaseClient
from autopay.client.inputs import Amount, Id, Reference, Time, money

__all__ = ["Client"]


class Client(BaseClient):
    """Calls the stack whose ApiUrl is `url`. Make one and share it, also between threads.

    With `api_key`, it needs no AWS credentials. Otherwise requests are signed with the usual AWS
    credentials, or those of `session`; a local stack needs neither.
    `service_id` is the default of every call; a stack with one service needs none.
    `timeout` is in seconds for each try. The default is longer than API Gateway's own.
    """

    # Orders

    def create_link(
        self, amount: Amount, *, service_id: Id | None = None, **terms: Unpack[inputs.LinkTerms]
    ) -> results.Link:
        """Creates an order. With an `order_id` or a `reference`, a repeat gives the same link."""
        service = self._service(service_id)
        body = {**inputs.order_body(amount, terms), "service_id": service}
        repeatable = inputs.names_its_order(terms)
        link = results.Link(self.transport.call("POST", "/links", body, repeatable=repeatable))
        if service is None:
            self._only_service = link.service_id
        return link

    def get_order(self, order_id: Id, *, service_id: Id | None = None) -> results.Order:
        return results.Order(self.transport.get(self._path("orders", service_id, order_id)))

    def get_unknown_order(self, order_id: Id, *, service_id: Id | None = None) -> results.Order:
        """What the gateway has reported on an order that was not made here."""
        return results.Order(self.transport.get(self._path("unknown-orders", service_id, order_id)))

    def find_order(
        self, reference: Reference, *, service_id: Id | None = None
    ) -> results.Order | None:
        """The order that has this reference, if there is one."""
        # The API reads a blank filter as none, and would give somebody else's order.
        if reference is None or not str(reference).strip():
            return None
        return next(self.list_orders(reference=reference, service_id=service_id), None)

    def list_orders(
        self,
        *,
        service_id: Id | None = None,
        status: str | Iterable[str] | None = None,
        since: Time | None = None,
        until: Time | None = None,
        reference: Reference | None = None,
        needs_review: bool | None = None,
        refund_failed: bool | None = None,
        q: str | None = None,
        amount: Amount | None = None,
        page_size: int | None = None,
    ) -> Iterator[results.Order]:
        """Every matching order, newest first. Pages are fetched as they are needed.

        `q` searches by e-mail address, reference, any id of the order, or a transfer's title.
        """
        query = {"status": status, "since": since, "until": until, "needs_review": needs_review}
        search = {"reference": reference, "q": q, "amount": money(amount)}
        query["refund_failed"] = refund_failed
        for page in self._pages("/orders", service_id, **query, **search, limit=page_size):
            yield from results.OrderPage(page).orders

    def start_payment(
        self, order_id: Id, *, service_id: Id | None = None, **fields: Unpack[inputs.StartFields]
    ) -> results.Start:
        """Starts a payment in the background. Never retried: each start is another attempt."""
        path = f"{self._path('orders', service_id, order_id)}/start"
        return results.Start(self.transport.call("POST", path, fields, repeatable=False))

    def sync_order(self, order_id: Id, *, service_id: Id | None = None) -> results.Order:
        """Asks the gateway about the order now."""
        return results.Order(self._act("sync", service_id, order_id))

    def cancel_order(
        self, order_id: Id, *, service_id: Id | None = None, if_match: str | None = None
    ) -> results.Order:
        """Cancels an unpaid order, or releases its hold."""
        return results.Order(self._act("cancel", service_id, order_id, None, if_match))

    def capture_order(
        self,
        order_id: Id,
        *,
        amount: Amount | None = None,
        products: Mapping[str, Amount] | None = None,
        service_id: Id | None = None,
        if_match: str | None = None,
    ) -> results.Capture:
        """Captures a hold: all of it, an amount, or an amount for each product id."""
        lines = None if products is None else {key: money(v) for key, v in products.items()}
        body = {"amount": money(amount), "products": lines}
        return results.Capture(self._act("capture", service_id, order_id, body, if_match))

    def review_order(
        self,
        order_id: Id,
        *,
        remote_id: str,
        decision: Literal["accept", "dismiss"],
        amount: Amount | None = None,
        service_id: Id | None = None,
        if_match: str | None = None,
    ) -> results.Order:
        """Accepts or dismisses a payment that is under review."""
        body = {"remote_id": remote_id, "decision": decision, "amount": money(amount)}
        return results.Order(self._act("review", service_id, order_id, body, if_match))

    def refund_order(
        self,
        order_id: Id,
        *,
        refund_id: Reference,
        amount: Amount | None = None,
        remote_id: str | None = None,
        product_id: str | None = None,
        note: str | None = None,
        force: bool | None = None,
        service_id: Id | None = None,
        if_match: str | None = None,
    ) -> results.Refund:
        """Refunds `amount`, or all that is left. The same `refund_id` never refunds twice.

        `force` is only for a person who has checked the payment in Autopay's panel.
        """
        body = {"refund_id": refund_id, "amount": money(amount), "remote_id": remote_id}
        body |= {"product_id": product_id, "note": note, "force": force}
        return results.Refund(self._act("refunds", service_id, order_id, body, if_match))

    def close_refund(
        self,
        order_id: Id,
        *,
        refund_id: Reference,
        service_id: Id | None = None,
        if_match: str | None = None,
    ) -> results.Order:
        """Takes a failed refund off the order's `failed_refunds`. No money moves."""
        body = {"refund_id": refund_id}
        return results.Order(self._act("close-refund", service_id, order_id, body, if_match))

    def import_order(
        self,
        order_id: Id,
        *,
        reference: Reference | None = None,
        customer_email: str | None = None,
        refunded: Amount | None = None,
        client_hash: str | None = None,
        gateway_id: Id | None = None,
        remote_id: str | None = None,
        dry_run: bool | None = None,
        service_id: Id | None = None,
        if_match: str | None = None,
    ) -> results.ImportedOrder:
        """Brings in a paid order that another system sold. It yields no `payment.succeeded`."""
        body = {"reference": reference, "customer_email": customer_email, "dry_run": dry_run}
        body |= {"refunded": money(refunded), "remote_id": remote_id}
        body |= {"client_hash": client_hash, "gateway_id": gateway_id}
        return results.ImportedOrder(self._act("import", service_id, order_id, body, if_match))

    # Mandates, each named by the order that activated it

    def get_mandate(self, order_id: Id, *, service_id: Id | None = None) -> results.Mandate:
        return results.Mandate(self.transport.get(self._path("mandates", service_id, order_id)))

    def list_mandates(
        self,
        *,
        service_id: Id | None = None,
        status: str | Iterable[str] | None = None,
        since: Time | None = None,
        until: Time | None = None,
        page_size: int | None = None,
    ) -> Iterator[results.Mandate]:
        """Every matching mandate, newest order first."""
        query = {"status": status, "since": since, "until": until, "limit": page_size}
        for page in self._pages("/mandates", service_id, **query):
            yield from results.MandatePage(page).mandates

    def charge_mandate(
        self,
        mandate_order_id: Id,
        *,
        amount: Amount,
        service_id: Id | None = None,
        **terms: Unpack[inputs.ChargeTerms],
    ) -> results.ChargedOrder:
        """Charges it as a new order. The same `order_id` or `reference` never charges twice."""
        path = f"{self._path('mandates', service_id, mandate_order_id)}/charges"
        body = inputs.order_body(amount, terms)
        # With `replace`, a retry would charge the card again if the first try was declined.
        repeatable = inputs.names_its_order(terms) and not terms.get("replace")
        return results.ChargedOrder(self.transport.call("POST", path, body, repeatable=repeatable))

    def stop_mandate(
        self, order_id: Id, *, service_id: Id | None = None, if_match: str | None = None
    ) -> results.Mandate:
        path = self._path("mandates", service_id, order_id)
        return results.Mandate(
            self.transport.call("DELETE", path, repeatable=True, if_match=if_match)
        )

    # The merchant's money

    def get_balance(self, *, service_id: Id | None = None) -> results.Balance:
        return results.Balance(self.transport.get("/balance", service_id=self._service(service_id)))

    def create_payout(
        self, *, payout_id: Id, amount: Amount, service_id: Id | None = None
    ) -> results.Payout:
        """Pays out to the merchant's own account. The same `payout_id` never pays twice."""
        service = self._service(service_id)
        body = {"service_id": service, "payout_id": payout_id, "amount": money(amount)}
        return results.Payout(self.transport.call("POST", "/payouts", body, repeatable=True))

    def get_payout(self, payout_id: Id, *, service_id: Id | None = None) -> results.Payout:
        return results.Payout(self.transport.get(self._path("payouts", service_id, payout_id)))

    def list_payouts(
        self,
        *,
        service_id: Id | None = None,
        status: str | Iterable[str] | None = None,
        since: Time | None = None,
        until: Time | None = None,
        page_size: int | None = None,
    ) -> Iterator[results.Payout]:
        """Every matching payout, newest first."""
        query = {"status": status, "since": since, "until": until, "limit": page_size}
        for page in self._pages("/payouts", service_id, **query):
            yield from results.PayoutPage(page).payouts

    def list_ledger(
        self,
        *,
        service_id: Id | None = None,
        type: str | Iterable[str] | None = None,
        since: Time | None = None,
        until: Time | None = None,
        page_size: int | None = None,
    ) -> Iterator[results.LedgerEntry]:
        """Every matching movement of money, oldest first. Money in is positive."""
        query = {"type": type, "since": since, "until": until, "limit": page_size}
        for page in self._pages("/ledger", service_id, **query):
            yield from results.LedgerPage(page).entries

    # What the gateway offers

    def list_channels(
        self,
        *,
        amount: Amount | None = None,
        language: str | None = None,
        service_id: Id | None = None,
    ) -> results.Channels:
        """The payment channels. With `amount`, only those whose limits allow it."""
        query = {"service_id": self._service(service_id), "language": language}
        return results.Channels(self.transport.get("/channels", **query, amount=money(amount)))

    def list_legal_texts(
        self,
        *,
        gateway_id: Id,
        language: str | None = None,
        service_id: Id | None = None,
    ) -> results.LegalTexts:
        """What the payer must see, or accept, before paying through a channel."""
        query = {"service_id": self._service(service_id), "language": language}
        return results.LegalTexts(
            self.transport.get("/legal-texts", **query, gateway_id=gateway_id)
        )
