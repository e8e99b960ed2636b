"""Whether conditions over bounded variables can hold together, by interval arithmetic.

A box gives each variable an interval. A condition that is false over a whole box rules it out;
otherwise the box is halved. The effort is bounded, and when it runs out the answer is the safe
one: the conditions may hold.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.arithmetic import compute
from raresim._model.data import Variable
from raresim._model.expressions import Expr

Interval = tuple[float, float]
Box = dict[str, Interval]
"""Intervals for some variables; the others have their whole range."""

_ANY: Interval = (-math.inf, math.inf)
_FALSE, _TRUE, _EITHER = (0, 0), (1, 1), (0, 1)
_STEPS_AT_FIRST = 200_000
_STEPS_TO_SPLIT = 20_000


def literals(condition: Expr) -> Iterator[tuple[Expr, bool]]:
    """The parts of a conjunction, each with the truth value that it must have."""
    stack = [(condition, True)]
    while stack:
        node, truth = stack.pop()
        if ex.op(node) == "not":
            stack.append((ex.operands(node)[0], not truth))
        elif ex.op(node) == ("and" if truth else "or"):
            stack.extend((arg, truth) for arg in reversed(ex.operands(node)))
        else:
            yield node, truth


def disjoint(first: Box, second: Box) -> bool:
    """Whether no state lies in both boxes."""
    if len(first) > len(second):
        first, second = second, first
    for name, (low, high) in first.items():
        other = second.get(name)
        if other is not None and (other[1] < low or high < other[0]):
            return True
    return False


class Prover:
    """Answers questions about the conditions of one model.

    Each question adds `allowance` steps to a common budget, so the work is linear in their number.
    """

    def __init__(self, variables: Mapping[str, Variable], allowance: int = 1_000) -> None:
        self._variables, self._allowance = variables, allowance
        self._steps = _STEPS_AT_FIRST
        shapes: dict[tuple[object, ...], int] = {}

        def number(node: Expr, args: list[int]) -> int:
            return shapes.setdefault((ex.op(node), node.type, ex.leaf(node), *args), len(shapes))

        self.key = ex.Fold(number)
        """Gives a number shared by the expressions that are written alike."""

    def equal(self, first: Expr, second: Expr) -> Expr:
        """The condition that two expressions have one value."""
        return ex.lift(True) if self.key(first) == self.key(second) else first == second

    def box(self, condition: Expr) -> Box | None:
        """A box around the states that satisfy the condition; None if there is plainly none."""
        return self._box(literals(condition))

    def _box(self, parts: Iterable[tuple[Expr, bool]]) -> Box | None:
        box: Box = {}
        for node, truth in parts:
            if ex.constant_of(node) not in (None, truth):
                return None
            if bound := self._bound(node, truth):
                name, (low, high) = bound
                known = box.get(name) or self._range(name)
                box[name] = max(low, known[0]), min(high, known[1])
                if box[name][0] > box[name][1]:
                    return None
        return box

    def possible(self, *conditions: Expr) -> bool:
        """False only if no state satisfies all the conditions."""
        self._steps += self._allowance
        whole = ex.all_of(conditions)
        parts = list(itertools.islice(literals(whole), self._steps))
        self._steps -= len(parts)
        facts: dict[int, bool] = {}
        for node, truth in parts:
            if facts.setdefault(self.key(node), truth) != truth:
                return False
        first = self._box(parts)
        if first is None or ex.size(whole) > self._steps:
            return first is not None
        nodes = list(ex.postorder(node for node, _ in parts))
        known = [facts.get(self.key(node)) for node in nodes]
        boxes = [first]
        for _ in range(max(1, min(self._steps, _STEPS_TO_SPLIT) // len(nodes))):
            self._steps -= len(nodes)
            box = boxes.pop()
            values = self._values_given(known, nodes, box)
            if values is not None:
                name = _open_variable((node for node, _ in parts), values)
                if name is None:
                    return True
                low, high = box.get(name) or self._range(name)
                middle = (low + high) // 2
                boxes += [box | {name: (middle + 1, high)}, box | {name: (low, middle)}]
            if not boxes:
                return False
        return True

    def possible_after(self, updates: Mapping[str, Expr], then: Expr, *now: Expr) -> bool:
        """False only if no state satisfies those conditions `now`, and `then` once updated."""
        if not self.possible(*now):
            return False
        if ex.size(then) > self._steps:
            return True
        self._steps -= ex.size(then)
        return self.possible(*now, ex.substitute(then, updates))

    def union(self, conditions: Sequence[Expr]) -> Expr:
        """Whether any condition holds, with the ranges of one variable joined where they touch."""
        spans: dict[str, list[Interval]] = {}
        others = []
        for condition in conditions:
            bounds = [
                self._bound(*part) if ex.op(part[0]) != "eq" or part[1] else None
                for part in literals(condition)
            ]
            match list((self.box(condition) or {}).items()):
                case [(name, span)] if None not in bounds and not self._variables[name].is_bool:
                    spans.setdefault(name, []).append(span)
                case _:
                    others.append(condition)
        for name, some in spans.items():
            joined: list[Interval] = []
            for low, high in sorted(some):
                if joined and low <= joined[-1][1] + 1:
                    low, high = joined[-1][0], max(joined.pop()[1], high)
                joined.append((low, high))
            variable = self._variables[name].expr
            others += [(low <= variable) & (variable <= high) for low, high in joined]
        return ex.any_of(others)

    def _range(self, name: str) -> Interval:
        variable = self._variables[name]
        return variable.low, variable.high

    def _bound(self, node: Expr, truth: bool) -> tuple[str, Interval] | None:
        """What a literal says about one variable, if it is as plain as `x < 3`."""
        op, operands = ex.op(node), ex.operands(node)
        if op == "var":
            return ex.leaf(node), _TRUE if truth else _FALSE
        if op not in ("eq", "lt", "le"):
            return None
        is_swapped = ex.op(operands[0]) == "const"
        variable, constant = operands[::-1] if is_swapped else operands
        if ex.op(variable) != "var" or ex.op(constant) != "const":
            return None
        name, value = ex.leaf(variable), int(ex.leaf(constant))
        if op != "eq":
            is_strict = (op == "lt") == truth
            below, above = (-math.inf, value - is_strict), (value + is_strict, math.inf)
            return name, below if is_swapped != truth else above
        if truth:
            return name, (value, value)
        low, high = self._range(name)
        return name, (low + (low == value), high - (high == value))

    def _values_given(
        self, facts: Sequence[bool | None], nodes: Sequence[Expr], box: Box
    ) -> dict[int, Interval] | None:
        """Each node's interval, or None if one belies a fact. Parents take the facts on trust."""
        found: dict[int, Interval] = {}
        trusted: dict[int, Interval] = {}
        for node, fact in zip(nodes, facts, strict=True):
            if (name := ex.name_of(node)) is not None:
                value = box.get(name) or self._range(name)
            else:
                value = _interval(node, [trusted[id(arg)] for arg in ex.operands(node)])
            found[id(node)] = value
            if fact is not None:
                if value == (_FALSE if fact else _TRUE):
                    return None
                value = _TRUE if fact else _FALSE
            trusted[id(node)] = value
        return found


def _open_variable(roots: Iterable[Expr], values: Mapping[int, Interval]) -> str | None:
    """A variable on which the value of some root still hangs."""
    stack, seen = list(roots)[::-1], set()
    while stack:
        node = stack.pop()
        low, high = values[id(node)]
        if low != high and id(node) not in seen:
            if (name := ex.name_of(node)) is not None:
                return name
            seen.add(id(node))
            stack.extend(reversed(ex.operands(node)))
    return None


class Evaluator:
    """Values of expressions in single states, and a count of the work done."""

    def __init__(self) -> None:
        self.steps = 0
        self._nodes: dict[int, list[Expr]] = {}

    def value(self, expr: Expr, state: Mapping[str, int]) -> float | None:
        """The value, with truth as 0 or 1; None if computing it fails."""
        nodes = self._nodes.get(id(expr))
        if nodes is None:
            nodes = self._nodes[id(expr)] = list(ex.postorder([expr]))
        self.steps += len(nodes)
        values: dict[int, Interval] = {}
        for node in nodes:
            if (name := ex.name_of(node)) is not None:
                values[id(node)] = state[name], state[name]
            else:
                values[id(node)] = _interval(node, [values[id(arg)] for arg in ex.operands(node)])
        low, high = values[id(expr)]
        return low if low == high else None

    def after(
        self,
        state: Mapping[str, int],
        updates: Iterable[tuple[str, Expr]],
        variables: Mapping[str, Variable],
    ) -> dict[str, int] | None:
        """The state after the updates; None if one fails or leaves its range."""
        result = dict(state)
        self.steps += len(state) // 16
        for name, expr in updates:
            value = self.value(expr, state)
            if value is None or not variables[name].low <= value <= variables[name].high:
                return None
            result[name] = int(value)
        return result


def _interval(node: Expr, args: list[Interval]) -> Interval:
    """The values that an operator can take on operands in those intervals."""
    op = ex.op(node)
    match op:
        case "const":
            value = ex.leaf(node)
            return (value, value) if value == value else _ANY
        case "not":
            return 1 - args[0][1], 1 - args[0][0]
        case "and" | "min":
            return min(a[0] for a in args), min(a[1] for a in args)
        case "or" | "max":
            return max(a[0] for a in args), max(a[1] for a in args)
        case "lt":
            return args[0][1] < args[1][0], args[0][0] < args[1][1]
        case "le":
            return args[0][1] <= args[1][0], args[0][0] <= args[1][1]
        case "eq":
            (low, high), (other_low, other_high) = args
            return low == high == other_low == other_high, low <= other_high and other_low <= high
        case "real":
            return float(args[0][0]), float(args[0][1])
        case "ite":
            if args[0][0] == args[0][1]:
                return args[1] if args[0][0] else args[2]
            return min(args[1][0], args[2][0]), max(args[1][1], args[2][1])
    unknown = _EITHER if node.type == "bool" else _ANY
    if op == "pick":
        index, last = args[0]
        return args[1 + int(index)] if 0 <= index == last < len(args) - 1 else unknown
    if all(low == high for low, high in args):
        try:
            value = compute(op, [low for low, _ in args])
        except InputError:
            return unknown
        return (value, value) if value == value else unknown
    if node.type == "int" and op == "add":
        return sum(a[0] for a in args), sum(a[1] for a in args)
    if node.type == "int" and op == "sub":
        return args[0][0] - args[1][1], args[0][1] - args[1][0]
    return unknown
