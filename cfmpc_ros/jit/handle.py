"""Handles to values that Python gives to compiled code once, for use in many calls.

Each call of a kernel looks up the type of every array in its arguments, and wraps each anew. For
named tuples of tables, that costs more than the controller's arithmetic does.
"""

from operator import attrgetter
from typing import Generic, TypeVar

from numba.core.types import StructRef
from numba.experimental import structref

Value = TypeVar("Value")


@structref.register
class _HandleType(StructRef):
    pass


class Handle(structref.StructRefProxy, Generic[Value]):
    """Only a kernel can make a handle or read its `value`, which shares Python's arrays.

    Make it in a kernel of a module that imports the value's class, so that the cache follows that.
    """

    value: Value
    _numba_type_ = property(attrgetter("_type"))  # Numba's own runs Python for each argument

    def __new__(cls, value: Value) -> "Handle[Value]":
        raise TypeError("a Handle can be made only within a kernel")


structref.define_proxy(Handle, _HandleType, ["value"])
