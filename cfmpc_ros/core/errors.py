"""The error that bad input raises, and the means to put a user's text into a message."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

CHANGE_OUT = "cfmpc cannot write there. Choose another folder with --out."
_CHECK_ACCESS = (
    "Check its permissions, and that there is room for the output and in the temporary folder "
    "($TMPDIR)."
)
_MOST_NAMES_LISTED = 30


class InputError(ValueError):
    """A user's file, setting or message is wrong. The text says where, what and the cure."""


@contextmanager
def file_errors(path: Path, cure: str = _CHECK_ACCESS) -> Iterator[None]:
    """Turns an `OSError` within the block into an `InputError` that names the file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}. {cure}") from None


def printable(text: str, longest: int | None = None) -> str:
    """Returns `text` as one line with no control codes, cut to `longest` characters.

    Names from files and bags pass through here on their way to a terminal, a page or a plot.
    """
    if longest and len(text) > longest:
        text = text[: longest - 1] + "…"
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def suggest(name: str, known: Iterable[str]) -> str:
    """Returns a sentence that offers the known name nearest to `name`, or else lists them."""
    names = sorted(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f'Did you mean "{nearest[0]}"?'
    if not names:
        return "There are none to choose from."
    more = ", ..." if len(names) > _MOST_NAMES_LISTED else "."
    return f"Choose from: {', '.join(names[:_MOST_NAMES_LISTED])}{more}"
