"""Earlier releases' keys whose mechanism has gone. Stored files hold them, and must still open."""

import logging
from functools import cache
from typing import Any, NamedTuple


class Retired(NamedTuple):
    why: str  # a sentence for the user: what does its job now
    successor: str | None = None  # the dotted key that takes its value, if one does
    default: Any = None  # what it was, as plain data. This value leaves the successor as it is


# By dotted key, which may name a whole section.
RETIRED: dict[str, Retired] = {}


def take_retired(data: dict[str, Any], source: str) -> dict[str, Any]:
    """Removes retired keys from `data` with a notice, and returns the changes that replace them."""
    changes = {}
    for key, (why, successor, default) in RETIRED.items():
        *sections, name = key.split(".")
        holder: Any = data
        for section in sections:
            holder = holder.get(section) if isinstance(holder, dict) else None
        if isinstance(holder, dict) and name in holder:
            value = holder.pop(name)
            if successor and value != default:
                changes[successor] = value
            fate = f"it is now {successor}" if successor else "it has no effect any more"
            warn_once(f"{source}: {key}: {fate}. {why}")
    return changes


@cache
def warn_once(text: str) -> None:
    logging.getLogger(__name__).warning(text)
