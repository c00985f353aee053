"""Works out xacro's `${...}` without running it as Python.

The expression is parsed, and only arithmetic, comparisons, look-ups and calls of listed functions
are carried out. No attribute of a Python object can be reached, and every value is bounded.
"""

import ast
import math
import operator
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from typing import Any

MAX_STEPS = 1_000_000  # of one file with all that it includes
MAX_ITEMS = 100_000  # characters and entries in one value
_CHARACTERS_PER_STEP = 100
_MOST_BITS = 1024  # of a whole number, which is as far as floats go
_LONGEST_EXPRESSION = 10_000  # characters

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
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
    str: {"split", "strip", "lstrip", "rstrip", "lower", "upper", "startswith", "endswith"}
    | {"find", "count", "replace", "join"},
    list: {"index", "count", "pop"},  # macros loop by popping a list
    dict: {"get", "keys", "values", "items"},
}
_UNBOUNDED_MATH = {"factorial", "comb", "perm", "prod", "lcm"}
MATH = {n: v for n, v in vars(math).items() if n[0] != "_" and n not in _UNBOUNDED_MATH}
BUILT_INS: dict[str, Callable[..., Any]] = {
    function.__name__: function
    for function in (abs, all, any, bool, dict, float, int, len, list, str, tuple)
} | {
    "min": min,
    "max": max,
    "sorted": sorted,
    "sum": lambda numbers: sum(numbers),
    "round": lambda number, digits=None: round(number, digits and max(digits, -_MOST_BITS)),
    "range": lambda *bounds: list(range(*bounds)[: MAX_ITEMS + 1]),
    "map": lambda function, items: list(map(function, items)),
    "zip": lambda *lists: list(zip(*lists, strict=False)),
    "enumerate": lambda items: list(enumerate(items)),
    "reversed": lambda items: list(reversed(items)),
}


class Calculator:
    """Raises a `ValueError` for what it refuses, and Python's own errors for a wrong sum."""

    def __init__(self, functions: Iterable[object]) -> None:
        """`functions` are those that may be called."""
        self._functions, self._steps = {id(f): f for f in functions}, 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise ValueError(f"it takes over {MAX_STEPS:,} steps. Look for a macro that never ends")

    def bounded(self, value: Any) -> Any:
        """`value`, unless it is too large."""
        pending, size, entries = [value], 0, 0
        while pending and size <= MAX_ITEMS:
            item = pending.pop()
            size, entries = size + 1 + (len(item) if isinstance(item, str) else 0), entries + 1
            if isinstance(item, int) and item.bit_length() > _MOST_BITS:
                raise ValueError("a number is too large")
            if isinstance(item, dict):
                pending += [*dict.keys(item), *dict.values(item)]
            elif isinstance(item, list | tuple):
                pending += item
        if size > MAX_ITEMS:
            raise ValueError(f"a value has over {MAX_ITEMS:,} characters and entries")
        self.spend(entries + size // _CHARACTERS_PER_STEP)
        return value

    def evaluate(self, expression: str, symbols: Any) -> Any:
        if len(expression) > _LONGEST_EXPRESSION:
            raise ValueError(f"an expression has over {_LONGEST_EXPRESSION:,} characters")
        return self._value(ast.parse(expression.strip(), mode="eval").body, symbols)

    def _value(self, node: ast.expr, symbols: Any) -> Any:
        return self.bounded(self._work_out(node, symbols))

    def _work_out(self, node: ast.expr, symbols: Any) -> Any:
        def value(part: ast.expr | None) -> Any:
            return None if part is None else self._value(part, symbols)

        match node:
            case ast.Constant(constant) if not isinstance(constant, bytes):
                return constant
            case ast.Name(name):
                if name not in symbols:
                    raise ValueError(f'"{name}" is not defined')
                return symbols[name]
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](value(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _combine(op, value(left), value(right))
            case ast.BoolOp(op, [*firsts, last]):
                for result in map(value, firsts):
                    if bool(result) == isinstance(op, ast.Or):
                        return result
                return value(last)
            case ast.Compare(left, ops, rights):
                sides = [value(left), *map(value, rights)]
                return all(_OPERATORS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops))
            case ast.IfExp(test, body, otherwise):
                return value(body if value(test) else otherwise)
            case ast.List(items):
                return list(map(value, items))
            case ast.Tuple(items):
                return tuple(map(value, items))
            case ast.Dict(keys, items):
                entries: dict[Any, Any] = {}
                for key, item in zip(keys, items, strict=True):  # `**more` has no key
                    entries |= {**value(item)} if key is None else {value(key): value(item)}
                return entries
            case ast.Slice(lower, upper, step):
                return slice(value(lower), value(upper), value(step))
            case ast.Subscript(owner, index) if not isinstance(items := value(owner), type):
                return items[value(index)]
            case ast.Attribute(owner, name):
                return _entry(value(owner), name)
            case ast.ListComp(item, [ast.comprehension(ast.Name(name), items, conditions)]):
                scopes = (ChainMap({name: entry}, symbols) for entry in value(items))
                kept = (s for s in scopes if all(self._value(c, s) for c in conditions))
                return [self._value(item, scope) for scope in kept]
            case ast.Call(callee, arguments, keywords):
                named: dict[str, Any] = {}
                for keyword in keywords:
                    given = value(keyword.value)
                    named = dict(**named, **({keyword.arg: given} if keyword.arg else given))
                return self._function(callee, symbols)(*map(value, arguments), **named)
        raise ValueError(f"{ast.unparse(node)} is more than arithmetic and look-ups, so is not run")

    def _function(self, node: ast.expr, symbols: Any) -> Any:
        if isinstance(node, ast.Attribute):
            owner = self._value(node.value, symbols)
            for kind, names in _METHODS.items():
                if isinstance(owner, kind) and node.attr in names:
                    return lambda *arguments: _call_method(kind, node.attr, owner, arguments)
            function = _entry(owner, node.attr)
        else:
            function = self._value(node, symbols)
        if id(function) not in self._functions:
            raise ValueError(f"{ast.unparse(node)} is not a function that may be called")
        return function


def _entry(owner: Any, name: str) -> Any:
    """`owner.name`, which in xacro is a key of a namespace or of a YAML mapping."""
    if not isinstance(owner, Mapping) or name not in owner:
        raise ValueError(f'".{name}" is neither a key nor a function that may be called')
    return owner[name]


def _call_method(kind: type, name: str, owner: Any, arguments: tuple[Any, ...]) -> Any:
    if name in ("replace", "join") and len(owner) * len(str(arguments)) > 100 * MAX_ITEMS:
        raise ValueError(f"the text for {name} is too long")
    result = getattr(kind, name)(owner, *arguments)
    return list(result) if name in ("keys", "values", "items") else result


def _combine(op: ast.operator, left: Any, right: Any) -> Any:
    """Refuses, before it is made, a result that would fill the memory."""
    numbers = [side for side in (left, right) if isinstance(side, int | float)]
    if isinstance(op, ast.Pow) and len(numbers) == 2 and abs(right) > _MOST_BITS:
        return math.pow(left, right)
    if isinstance(op, ast.Mult) and len(numbers) == 1:
        repeated = right if numbers[0] is left else left
        if len(repeated) * numbers[0] > MAX_ITEMS:
            raise ValueError(f"a value has over {MAX_ITEMS:,} characters and entries")
    if isinstance(op, ast.Mod) and len(numbers) < 2:
        raise ValueError("% takes numbers only. Join text with +")
    return _OPERATORS[type(op)](left, right)
