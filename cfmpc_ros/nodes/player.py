"""Starts the `player` node."""

from cfmpc_ros.nodes.entry import run_node


def main() -> int:
    return run_node("player")


if __name__ == "__main__":
    raise SystemExit(main())
