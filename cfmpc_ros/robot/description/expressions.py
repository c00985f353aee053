"""Works out xacro's `${...}` without running it as Python.

The expression is parsed, and only arithmetic, comparisons, look-ups and calls of listed functions
are carried out. No attribute of a Python object can be reached, and every value is bounded.
"""

import ast
from collections import ChainMap
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from cfmpc_ros.robot.description.functions import (
    COLLECTIONS,
    MAX_ITEMS,
    MOST_BITS,
    OPERATORS,
    check_size,
    combine,
    entry,
    formatted,
    method_of,
)

MAX_STEPS = 1_000_000  # of one file with all that it includes
_CHARACTERS_PER_STEP = 100
_LONGEST_EXPRESSION = 10_000  # characters
_CONVERSIONS: dict[int, Callable[[Any], str]] = {ord("s"): str, ord("r"): repr, ord("a"): ascii}


class Calculator:
    """Evaluates expressions. It raises a `ValueError` for one that it refuses to work out."""

    def __init__(self, functions: Iterable[object]) -> None:
        """Expressions may call only the given `functions`."""
        self._functions, self._steps = {id(f): f for f in functions}, 0

    def spend(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise ValueError(f"it takes over {MAX_STEPS:,} steps. Look for a macro that never ends")

    def bounded(self, value: Any) -> Any:
        """Returns `value`, or raises a `ValueError` if it is too large."""
        pending, size, entries = [value], 0, 0
        while pending and size <= MAX_ITEMS:
            item = pending.pop()
            size, entries = size + 1 + (len(item) if isinstance(item, str) else 0), entries + 1
            if isinstance(item, int) and item.bit_length() > MOST_BITS:
                raise ValueError("a number is too large")
            if isinstance(item, dict):
                pending += [*dict.keys(item), *dict.values(item)]
            elif isinstance(item, COLLECTIONS):
                pending += item
        check_size(size)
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
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)](value(operand))
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return combine(op, value(left), value(right))
            case ast.BoolOp(op, [*firsts, last]):
                for result in map(value, firsts):
                    if bool(result) == isinstance(op, ast.Or):
                        return result
                return value(last)
            case ast.Compare(left, ops, rights):
                side = value(left)
                for relation, right in zip(ops, rights, strict=True):
                    if not OPERATORS[type(relation)](side, side := value(right)):
                        return False
                return True
            case ast.IfExp(test, body, otherwise):
                return value(body if value(test) else otherwise)
            case ast.List(items):
                return self._items(items, symbols)
            case ast.Tuple(items):
                return tuple(self._items(items, symbols))
            case ast.Set(items):
                return set(self._items(items, symbols))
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
                return entry(value(owner), name)
            case ast.ListComp(item, loops) | ast.GeneratorExp(item, loops):
                return [self._value(item, scope) for scope in self._scopes(loops, symbols)]
            case ast.SetComp(item, loops):
                return {self._value(item, scope) for scope in self._scopes(loops, symbols)}
            case ast.DictComp(key, item, loops):
                return {
                    self._value(key, s): self._value(item, s) for s in self._scopes(loops, symbols)
                }
            case ast.JoinedStr(parts):
                return "".join(map(value, parts))
            case ast.FormattedValue(field, conversion, spec):
                shown = _CONVERSIONS.get(conversion, lambda same: same)(value(field))
                return formatted(shown, value(spec) or "")
            case ast.Lambda(ast.arguments([], names, None, [], _, None, []), body):
                return self._lambda([name.arg for name in names], body, symbols)
            case ast.Call(callee, arguments, keywords):
                named: dict[str, Any] = {}
                for keyword in keywords:
                    given = value(keyword.value)
                    named = dict(**named, **({keyword.arg: given} if keyword.arg else given))
                return self._function(callee, symbols)(*self._items(arguments, symbols), **named)
        raise ValueError(f"{ast.unparse(node)} is more than arithmetic and look-ups, so is not run")

    def _function(self, node: ast.expr, symbols: Any) -> Any:
        if isinstance(node, ast.Attribute):
            owner = self._value(node.value, symbols)
            if method := method_of(owner, node.attr):
                return method
            function = entry(owner, node.attr)
        else:
            function = self._value(node, symbols)
        if id(function) not in self._functions:
            raise ValueError(f"{ast.unparse(node)} is not a function that may be called")
        return function

    def _items(self, nodes: Sequence[ast.expr], symbols: Any) -> list[Any]:
        items: list[Any] = []
        for node in nodes:
            is_starred = isinstance(node, ast.Starred)
            value = self._value(node.value if isinstance(node, ast.Starred) else node, symbols)
            items += value if is_starred else [value]
        return items

    def _scopes(self, loops: Sequence[ast.comprehension], symbols: Any) -> Iterator[Any]:
        """Yields the symbols of each round of a comprehension."""
        if not loops:
            yield symbols
            return
        for item in self._value(loops[0].iter, symbols):
            self.spend(1)
            scope = ChainMap(_bound(loops[0].target, item), symbols)
            if all(self._value(condition, scope) for condition in loops[0].ifs):
                yield from self._scopes(loops[1:], scope)

    def _lambda(self, names: list[str], body: ast.expr, symbols: Any) -> Callable[..., Any]:
        def function(*arguments: Any) -> Any:
            return self._value(body, ChainMap(dict(zip(names, arguments, strict=True)), symbols))

        self._functions[id(function)] = function
        return function


def _bound(target: ast.expr, value: Any) -> dict[str, Any]:
    """Returns the names that a `for` binds, with their values."""
    match target:
        case ast.Name(name):
            return {name: value}
        case ast.Tuple(parts) | ast.List(parts):
            pairs = zip(parts, value, strict=True)
            return {k: v for part, item in pairs for k, v in _bound(part, item).items()}
    raise ValueError(f"{ast.unparse(target)} cannot follow `for`. Use names")
