"""Waiting for other processes, on a machine of any speed."""

import time
from pathlib import Path

PATIENCE = 600.0  # [s] enough for a first compile; only a failing test waits it out


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return result


def has_ended(pid):
    """An orphan may stay as a zombie, where nothing reaps it."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].startswith("Z")
    except OSError:
        return True
