"""Starts the `simulator` node."""

from cfmpc_ros.nodes.entry import run_node


def main() -> int:
    return run_node("simulator")


if __name__ == "__main__":
    raise SystemExit(main())
