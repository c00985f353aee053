"""The error that bad input raises."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

_MOST_NAMES_LISTED = 30


class InputError(ValueError):
    """A user's file, setting or message is wrong. The text says where, what and the cure."""


@contextmanager
def file_errors(path: Path) -> Iterator[None]:
    """Turns the system's errors into `InputError`s."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{error.filename or path}: {error.strerror}. Check its permissions, and that there is "
            "room for the output and in the temporary folder ($TMPDIR)."
        ) from None


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the known name nearest to `name`, or else lists them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    if not names:
        return "There are none to choose from."
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else "."
    return f"Choose from: {', '.join(names[:_MOST_NAMES_LISTED])}{more}"
