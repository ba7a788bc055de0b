"""What the client's methods share: the connection, the default service, paths and paging."""

import warnings
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING
from urllib.parse import quote, urlsplit

from autopay.client.errors import ApiError
from autopay.client.inputs import Id
from autopay.client.results import Channels
from autopay.client.signing import ApiKeySigner, Signer
from autopay.client.transport import Body, Json, Transport

if TYPE_CHECKING:
    from boto3 import Session

__all__: list[str] = []


class BaseClient:
    def __init__(
        self,
        url: str,
        *,
        api_key: str | None = None,
        service_id: Id | None = None,
        region: str | None = None,
        session: "Session | None" = None,
        timeout: float = 35,
        retries: int = 2,
    ) -> None:
        self.url = url.strip().rstrip("/")
        address = urlsplit(self.url)
        if address.scheme not in ("http", "https") or not address.hostname:
            raise ValueError("url must be the stack's ApiUrl, starting with https:// or http://")
        self.service_id = service_id
        self._only_service: str | None = None
        if api_key is None:
            self.transport = Transport(
                self.url, Signer(self.url, region, session), timeout, retries
            )
        else:
            base = f"{self.url.removesuffix('/v1')}/v1"
            self.transport = Transport(base, ApiKeySigner(base, api_key), timeout, retries)

    def _pages(self, path: str, service_id: Id | None, **filters: object) -> Iterator[Json]:
        query = {name: _with_commas(value) for name, value in filters.items()}
        query["service_id"] = self._service(service_id)
        cursor = None
        while True:
            page = self.transport.get(path, **query, cursor=cursor)
            if keys := ", ".join(page.get("unreadable", ())):
                text = f"This list may lack records that the stack cannot read: {keys}"
                warnings.warn(text, RuntimeWarning, stacklevel=3)
            yield page
            if not (cursor := page.get("next_cursor")):
                return

    def _act(
        self,
        action: str,
        service_id: Id | None,
        order_id: Id,
        body: Body = None,
        if_match: str | None = None,
    ) -> Json:
        path = f"{self._path('orders', service_id, order_id)}/{action}"
        return self.transport.call("POST", path, body, repeatable=True, if_match=if_match)

    def _service(self, given: Id | None) -> Id | None:
        return given or self.service_id or None

    def _path(self, collection: str, service_id: Id | None, name: Id) -> str:
        parts = [
            str(part).strip()
            for part in (self._service(service_id) or self._find_only_service(), name)
        ]
        # Servers and proxies resolve slashes and dot segments, so the call would reach another
        # route.
        if any("/" in part or not part.strip(".") for part in parts):
            raise ApiError(404, {"detail": "An id is never blank, and never holds a slash."})
        return "/".join((f"/{collection}", *(quote(part, safe="") for part in parts)))

    def _find_only_service(self) -> str:
        """A path needs the service's id. The channel list gives it, if there is only one."""
        if self._only_service:
            return self._only_service
        try:
            self._only_service = Channels(self.transport.get("/channels")).service_id
        except ApiError as error:
            if error.code != "insufficient_scope":
                raise
            detail = "Give service_id. Looking it up needs an API key with the scope read."
            raise ApiError(error.status, {**error.raw, "detail": detail}) from None
        return self._only_service


def _with_commas(value: object) -> object:
    return ",".join(value) if isinstance(value, Iterable) and not isinstance(value, str) else value
