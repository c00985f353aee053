"""`cfmpc view`."""

from argparse import Namespace
from contextlib import suppress

from cfmpc_ros.tools.report.playback import load_playback
from cfmpc_ros.tools.view.player import Player
from cfmpc_ros.tools.view.server import serve


def view(options: Namespace) -> int:
    playback = load_playback(options.folder)
    with serve(options.port) as server, suppress(KeyboardInterrupt):
        player = Player(server, playback)
        server.announce()
        player.play(lambda: True)
    return 0
