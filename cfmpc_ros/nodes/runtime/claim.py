"""A name that only one process on this computer can hold. The kernel frees it however that ends."""

import hashlib
import socket


def claim(name: str) -> socket.socket | None:
    """Returns a socket that holds `name` until it is closed, or None if the name is taken."""
    holder = socket.socket(socket.AF_UNIX)
    try:
        holder.bind(f"\0cfmpc {hashlib.sha256(name.encode()).hexdigest()}")  # any length fits
    except OSError:
        holder.close()
        return None
    return holder
