"""The page's server, which only this computer can reach, and only from the page itself."""

import io
import math
import os
import re
import sys
import time
import webbrowser
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qs

import viser
from websockets.asyncio import server as sockets
from websockets.http11 import Request, Response

_LOOPBACK = "127.0.0.1"
_BRAND_COLOUR = (31, 98, 168)
_RELOAD = 3.0  # [s] a page that has been gone for less may be reloading

_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)  # ssh -L's too
_OTHER_SOURCES = {"websocket", "playbackPath"}  # viser's page would show what these name

Answer = Callable[[sockets.ServerConnection, Request], Response | None]


class Server(viser.ViserServer):
    """Serves the page on the first free port from the one that it is given."""

    def __init__(self, port: int) -> None:
        with redirect_stdout(io.StringIO()), _guarding():  # viser prints a banner
            super().__init__(host=_LOOPBACK, port=port, label="cfmpc", verbose=False)
        self._watched_at = -math.inf
        self.clear()

    def clear(self) -> None:
        self.scene.reset()
        self.gui.reset()
        self.gui.configure_theme(
            show_logo=False, show_share_button=False, brand_color=_BRAND_COLOUR
        )

    @property
    def url(self) -> str:
        return f"http://{_LOOPBACK}:{self.get_port()}"

    def is_watched(self) -> bool:
        """Tells whether a page is open, or was a moment ago. It must be called often."""
        if self.get_clients():
            self._watched_at = time.monotonic()
        return time.monotonic() - self._watched_at < _RELOAD

    def announce(self) -> None:
        """Prints the address, and opens it if a person is at a desktop."""
        print(f"view: {self.url}", flush=True)
        has_desktop = sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ)
        if sys.stdout.isatty() and has_desktop:
            webbrowser.open(self.url)

    def request_share_url(self, *_: Any, **__: Any) -> None:
        """Does nothing. Viser would open a public tunnel for any page that asks for one."""


@contextmanager
def serve(port: int) -> Iterator[Server]:
    server = Server(port)
    try:
        yield server
    finally:
        with redirect_stdout(io.StringIO()):
            server.stop()


@contextmanager
def _guarding() -> Iterator[None]:
    """Keeps other pages out of the server that viser starts in the block. It has no such option.

    A browser lets any page open a socket to 127.0.0.1, and any site can point its own name there.
    """
    usual, guarded = sockets.serve, []

    def guarded_serve(*arguments: Any, process_request: Answer, **options: Any) -> Any:
        guarded.append(True)
        return usual(*arguments, process_request=partial(_answer, process_request), **options)

    sockets.serve = guarded_serve  # type: ignore[assignment, misc]
    try:
        yield
    finally:
        sockets.serve = usual  # type: ignore[misc]
    if not guarded:
        raise RuntimeError("this viser's server cannot be guarded. Install viser 1.1.")


def _answer(
    usual: Answer, connection: sockets.ServerConnection, request: Request
) -> Response | None:
    if not _is_own(request):
        return connection.respond(HTTPStatus.FORBIDDEN, "Open the address that cfmpc printed.\n")
    if response := usual(connection, request):
        # In another page's frame, it could be clicked by a user who does not see it.
        response.headers["Content-Security-Policy"] = "frame-ancestors 'none'"
    return response


def _is_own(request: Request) -> bool:
    """Tells whether a request is from the view's own page, or from no browser at all."""
    hosts, query = request.headers.get_all("Host"), parse_qs(request.path.partition("?")[2])
    return (
        len(hosts) == 1
        and _OWN_HOST.fullmatch(hosts[0]) is not None
        and request.headers.get_all("Origin") in ([], [f"http://{hosts[0]}"])
        and _OTHER_SOURCES.isdisjoint(query)
    )
