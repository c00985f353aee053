"""How much memory a process uses."""

import mmap
from pathlib import Path

_BYTES_PER_MEGABYTE = 1e6


def resident_megabytes(pid: int) -> float:
    """Shared libraries and shared memory included. It is 0 for a process that is ending."""
    pages = int(Path(f"/proc/{pid}/statm").read_text(encoding="ascii").split()[1])
    return pages * mmap.PAGESIZE / _BYTES_PER_MEGABYTE
