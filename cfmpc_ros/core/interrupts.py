"""Ctrl-C and SIGTERM: either ends a process in order, wherever in its work it strikes."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from cfmpc_ros.core.errors import InputError

_REPEAT_DELAY = 0.05  # [s]
_received: list[int] = []  # the signals that have come


@contextmanager
def interruptible(*, only_once: bool = False) -> Iterator[None]:
    """Makes Ctrl-C and SIGTERM raise `KeyboardInterrupt` within the block.

    With `only_once`, the process ignores any after the first, so that none cuts its exit short.
    """

    def interrupt(number: int, _: object) -> None:
        _received.append(number)
        if only_once:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        raise KeyboardInterrupt

    def repeat(unraisable: "sys.UnraisableHookArgs") -> None:
        """Sends the interrupt again if it was lost in a callback of the compiler."""
        if not isinstance(unraisable.exc_value, KeyboardInterrupt):
            usual_hook(unraisable)
            return
        signal.signal(signal.SIGALRM, interrupt)
        signal.setitimer(signal.ITIMER_REAL, _REPEAT_DELAY)

    usual_hook, sys.unraisablehook = sys.unraisablehook, repeat
    usual = {
        signal.SIGINT: signal.signal(signal.SIGINT, interrupt),
        # As Ctrl-C, so that whatever holds that back holds this back too.
        signal.SIGTERM: signal.signal(
            signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT)
        ),
    }
    try:
        yield
    except Exception as error:
        # A compiler or an extension module reports it as some other error.
        if was_interrupted() and not isinstance(error, InputError):
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0.0)
        if not (only_once and was_interrupted()):
            for number, handler in usual.items():
                signal.signal(number, handler)
        sys.unraisablehook = usual_hook
        _received.clear()


def was_interrupted() -> bool:
    return bool(_received)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Holds Ctrl-C back until the block ends, for work that would be spoiled if half done."""
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return
    pending: list[Any] = []
    signal.signal(signal.SIGINT, lambda *arguments: pending.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
    if pending:
        handler(*pending[0])
