"""The functions, methods and operators of xacro's `${...}`.

Each refuses, with a `ValueError` and before it is made, a result that would fill the memory.
"""

import ast
import math
import operator
import re
import string
from collections.abc import Callable, Mapping, Sequence
from typing import Any

MAX_ITEMS = 100_000  # characters and entries in one value
MOST_BITS = 1024  # of a whole number, which is as far as floats go
COLLECTIONS = (list, tuple, set, frozenset)

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
    ast.LShift: lambda number, bits: number << min(bits, MOST_BITS + 1),
    ast.RShift: operator.rshift,
    ast.Invert: operator.invert,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda item, items: item in items,
    ast.NotIn: lambda item, items: item not in items,
}
_METHODS = {
    kind: {name for name in vars(kind) if name[0] != "_"} - unbounded
    for kind, unbounded in (
        (str, {"encode", "expandtabs", "format_map", "maketrans", "translate"}),
        *((kind, set()) for kind in (dict, *COLLECTIONS)),
    )
} | {float: {"is_integer"}}
_PADDING = ("center", "ljust", "rjust", "zfill")
_PERCENT_FIELD = re.compile(r"%(?:\([^)]*\))?([-+ #\d.*]*)")
_UNBOUNDED_MATH = {"factorial", "comb", "perm", "prod", "lcm"}
MATH = {n: v for n, v in vars(math).items() if n[0] != "_" and n not in _UNBOUNDED_MATH}
_TYPES = (bool, complex, dict, float, int, slice, str, *COLLECTIONS)
_AS_THEY_ARE = (
    abs,
    all,
    any,
    divmod,
    hash,
    isinstance,
    issubclass,
    len,
    max,
    min,
    ord,
    repr,
    sorted,
)
BUILT_INS: dict[str, Callable[..., Any]] = {
    function.__name__: function for function in (*_TYPES, *_AS_THEY_ARE)
} | {
    "sum": lambda items, start=0: sum(items, start),
    "type": lambda value: type(value) if type(value) in _TYPES else None,
    "round": lambda number, ndigits=None: round(number, ndigits and max(ndigits, -MOST_BITS)),
    "range": lambda *bounds: list(range(*bounds)[: MAX_ITEMS + 1]),
    "map": lambda function, *lists: list(map(function, *lists)),
    "filter": lambda function, items: list(filter(function, items)),
    "zip": lambda *lists: list(zip(*lists, strict=False)),
    "enumerate": lambda items, start=0: list(enumerate(items, start)),
    "reversed": lambda items: list(reversed(items)),
}


def check_size(size: float) -> None:
    if size > MAX_ITEMS:
        raise ValueError(f"a value has over {MAX_ITEMS:,} characters and entries")


def combine(op: ast.operator, left: Any, right: Any) -> Any:
    numbers = [side for side in (left, right) if isinstance(side, int | float)]
    if isinstance(op, ast.Pow) and len(numbers) == 2 and abs(right) > MOST_BITS:
        return math.pow(left, right)
    if isinstance(op, ast.Mult) and len(numbers) == 1:
        repeated = right if numbers[0] is left else left
        check_size(0 if isinstance(repeated, complex) else len(repeated) * numbers[0])
    if isinstance(op, ast.Mod) and isinstance(left, str):
        fields = _PERCENT_FIELD.findall(left)
        given = right if isinstance(right, tuple) and "*" in "".join(fields) else ()
        check_size(_widths(" ".join(fields)) + sum(abs(n) for n in given if isinstance(n, int)))
        check_size(len(fields) * len(str(right)) / 100)
    return OPERATORS[type(op)](left, right)


def formatted(value: Any, spec: str) -> str:
    check_size(_widths(spec))
    return format(value, spec)


def method_of(owner: Any, name: str) -> Callable[..., Any] | None:
    """Returns a method of `owner`, or None unless it is one that may be called."""
    kind = next(
        (k for k, names in _METHODS.items() if isinstance(owner, k) and name in names), None
    )

    def call(*arguments: Any, **named: Any) -> Any:
        if name == "format":
            return _Formatter().vformat(owner, arguments, named)
        if name in ("replace", "join"):
            check_size(len(owner) * len(str(arguments)) / 100)
        if name in _PADDING:
            check_size(arguments[0])
        result = getattr(kind, name)(owner, *arguments, **named)
        return list(result) if name in ("keys", "values", "items") else result

    return call if kind else None


def entry(owner: Any, name: str) -> Any:
    """Returns `owner.name`, which in xacro is a key of a namespace or of a YAML mapping."""
    if not isinstance(owner, Mapping) or name not in owner:
        raise ValueError(f'".{name}" is neither a key nor a function that may be called')
    return owner[name]


class _Formatter(string.Formatter):
    """A `str.format` that reaches no attributes. Python's own would follow `{0.name}` to any."""

    _size = 0

    def get_field(self, field_name: str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        first, *names = field_name.split(".")
        value, key = super().get_field(first, args, kwargs)
        for name in names:
            value = entry(value, name)
        return value, key

    def format_field(self, value: Any, format_spec: str) -> str:
        text = formatted(value, format_spec)
        self._size += len(text)
        check_size(self._size)
        return text


def _widths(spec: str) -> int:
    return sum(map(int, re.findall(r"\d+", spec)))
