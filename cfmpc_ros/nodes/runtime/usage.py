"""How much memory and processor time a process uses."""

import mmap
import os
from pathlib import Path

_BYTES_PER_MEGABYTE = 1e6


def resident_megabytes(pid: int) -> float:
    """It includes shared libraries and shared memory, and is 0 for a process that is ending."""
    pages = int(Path(f"/proc/{pid}/statm").read_text(encoding="ascii").split()[1])
    return pages * mmap.PAGESIZE / _BYTES_PER_MEGABYTE


def processor_time(pid: int) -> float:
    """Returns the time that all its threads have run, in user and kernel mode [s]."""
    fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
