"""Values that are handed to compiled code once, for many calls.

Each call of a kernel looks up the type of every array in its arguments, and wraps each anew. For
named tuples of tables, that costs more than the controller's arithmetic does.
"""

from operator import attrgetter
from typing import Generic, TypeVar

from numba.core.types import StructRef
from numba.experimental import structref

Value = TypeVar("Value")


@structref.register
class _HeldType(StructRef):
    pass


class Held(structref.StructRefProxy, Generic[Value]):
    """Only a kernel can make one, or read its `value`, whose arrays are Python's own and no copies.

    Make it in a kernel of a module that imports the value's class, so that the cache follows that.
    """

    value: Value
    _numba_type_ = property(attrgetter("_type"))  # Numba's own runs Python for each argument

    def __new__(cls, value: Value) -> "Held[Value]":
        raise TypeError("a Held can be made only within a kernel")


structref.define_proxy(Held, _HeldType, ["value"])
