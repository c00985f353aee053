"""Starts the `collision_model` node."""

from cfmpc_ros.nodes.entry import run_node


def main() -> int:
    return run_node("collision_model")


if __name__ == "__main__":
    raise SystemExit(main())
