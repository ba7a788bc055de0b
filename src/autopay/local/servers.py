"""Serves a WSGI application from a background thread."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Thread
from typing import Any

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
