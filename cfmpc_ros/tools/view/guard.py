"""Keeps other web pages out of the view's server.

A browser lets any page open a socket to 127.0.0.1, and any site can point its own name there.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import parse_qs

from websockets.asyncio import server
from websockets.http11 import Request, Response

_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.IGNORECASE)  # ssh -L's too
_OTHER_SOURCES = {"websocket", "playbackPath"}  # viser's page would show what these name

Answer = Callable[[server.ServerConnection, Request], Response | None]


@contextmanager
def guarding() -> Iterator[None]:
    """Guards the server that viser starts within the block. Viser has no option for this."""
    usual, guarded = server.serve, []

    def serve(*arguments: Any, process_request: Answer, **options: Any) -> Any:
        guarded.append(True)
        return usual(*arguments, process_request=partial(_answer, process_request), **options)

    server.serve = serve  # type: ignore[assignment, misc]
    try:
        yield
    finally:
        server.serve = usual  # type: ignore[misc]
    if not guarded:
        raise RuntimeError("this viser's server cannot be guarded. Install viser 1.1.")


def _answer(
    usual: Answer, connection: server.ServerConnection, request: Request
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
