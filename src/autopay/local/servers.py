"""Serves a WSGI application from a background thread, and guards its routes."""

import re
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread
from typing import Any

from werkzeug import Request
from werkzeug.serving import WSGIRequestHandler, make_server

LOOPBACK = "127.0.0.1"


class _Quiet(WSGIRequestHandler):
    # Headers and body are written apart, and must not wait for each other's acknowledgement.
    disable_nagle_algorithm = True

    def log(self, *_: Any) -> None:
        """Logs nothing, because request lines hold tokens and hashes."""


@contextmanager
def serve(app: Any, port: int = 0, host: str = LOOPBACK) -> Iterator[int]:
    """Yields the port. Raises OSError if it cannot be had, where Werkzeug would exit."""
    with socket.create_server((host, port), backlog=256) as listener:
        server = make_server(
            host, port, app, threaded=True, request_handler=_Quiet, fd=listener.fileno()
        )
        Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield listener.getsockname()[1]
        finally:
            server.shutdown()


def is_from_another_site(request: Request) -> bool:
    """Whether a page that the stack did not serve made a browser send this POST.

    A browser names the page's origin in every POST, and other clients name none. The host must be
    an address or localhost, because any site can point a name of its own at this machine.
    """
    if request.origin is None:
        return False
    is_local = re.fullmatch(r"(localhost|[0-9.]+)(:[0-9]+)?", request.host)
    return not is_local or request.origin != f"{request.scheme}://{request.host}"
