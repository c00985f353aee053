"""Reads `.npz` files that may be damaged or hostile. It unpickles nothing."""

import zlib
from collections.abc import Mapping
from math import prod
from pathlib import Path
from typing import Any
from zipfile import BadZipFile, ZipFile

from numpy.lib import format as npy


def read_npz(
    path: Path | str, version: int, forms: Mapping[str, str], most_bytes: int
) -> dict[str, Any]:
    """Returns the arrays that `forms` names, or raises a `ValueError` that says what is wrong.

    A form such as "fi n 3" lists NumPy's letters for the allowed kinds of type, and then the axes.
    Axes of the same letter must have the same length. Each header is checked before its array is
    read.
    """
    arrays: dict[str, Any] = {}
    lengths: dict[str, int] = {}
    try:
        with ZipFile(path) as archive:
            for name, form in {"version": "iu", **forms}.items():
                room = most_bytes - sum(array.nbytes for array in arrays.values())
                if _checked_size(archive, name, form, lengths) > room:
                    raise ValueError(f"it unpacks to over {most_bytes // 10**6} MB")
                with archive.open(f"{name}.npy") as file:
                    arrays[name] = npy.read_array(file, allow_pickle=False)
                if (found := arrays["version"]) != version:
                    raise ValueError(f"its version is {found}, and this release reads {version}")
    except OSError as error:
        raise ValueError(f"it cannot be read ({error.strerror or error})") from None
    except (BadZipFile, zlib.error, EOFError, RuntimeError):
        raise ValueError("it is no .npz file, or is damaged") from None
    return arrays


def _checked_size(archive: ZipFile, name: str, form: str, lengths: dict[str, int]) -> int:
    """Returns an array's size in bytes, from its header. `lengths` gathers those of the axes."""
    if f"{name}.npy" not in archive.namelist():
        raise ValueError(f'it has no array "{name}"')
    with archive.open(f"{name}.npy") as file:
        is_first_form = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_form else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    kinds, *axes = form.split()
    sizes = zip(axes, shape, strict=False)
    wanted = tuple(
        int(axis) if axis.isdigit() else lengths.setdefault(axis, n) for axis, n in sizes
    )
    if dtype.kind not in kinds or len(shape) != len(axes) or shape != wanted:
        raise ValueError(f'"{name}" has the wrong type or shape: {dtype}, {shape}')
    return prod(shape) * dtype.itemsize
