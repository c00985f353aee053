"""Starts the `esdf_builder` node."""

from cfmpc_ros.nodes.entry import run_node


def main() -> int:
    return run_node("esdf_builder")


if __name__ == "__main__":
    raise SystemExit(main())
