"""The page's server, which only this computer can reach, and only from the page itself."""

import io
import math
import os
import sys
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import viser

from cfmpc_ros.tools.view.guard import guarding

_LOOPBACK = "127.0.0.1"
_BRAND_COLOUR = (31, 98, 168)
_RELOAD = 3.0  # [s] a page that has been gone for less may be reloading


class Server(viser.ViserServer):
    """Serves the page on the first free port from the one that it is given."""

    def __init__(self, port: int) -> None:
        with redirect_stdout(io.StringIO()), guarding():  # viser prints a banner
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
