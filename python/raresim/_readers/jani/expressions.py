"""JANI's expressions, with its derived operators, functions and arrays."""

from __future__ import annotations

import math
from collections import ChainMap
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from raresim import _limits
from raresim._errors import InputError, LimitError, RaresimError, UnsupportedError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.arithmetic import Value
from raresim._model.expressions import Expr
from raresim._readers.jani.document import Node
from raresim._readers.language import arrays, operators
from raresim._readers.language.scope import Meaning, scalar

_FREE_STEPS = 50_000
_STEPS_PER_TERM = 50
_SIDES, _OPERAND = ("left", "right"), ("exp",)
_RUNS = {"∧": "and", "∨": "or", "+": "add", "*": "mul", "min": "min", "max": "max"}
_CONSTANTS = {"e": math.e, "π": math.pi}


def _power(base: Expr, power: Expr) -> Expr:
    if ex.constant_of(base) == math.e:
        return ex.exp(power)
    return ex.apply("pow", ex.apply("real", base), power)


def _logarithm(value: Expr, base: Expr) -> Expr:
    return ex.log(value) if ex.constant_of(base) == math.e else operators.logarithm(value, base)


_OPERATORS: Mapping[str, tuple[tuple[str, ...], Callable[..., Expr]]] = {
    "ite": (("if", "then", "else"), ex.where),
    "¬": (_OPERAND, lambda a: ex.apply("not", a)),
    "⇒": (_SIDES, lambda a, b: ex.apply("or", ex.apply("not", a), b)),
    "=": (_SIDES, operators.equals),
    "≠": (_SIDES, lambda a, b: ~operators.equals(a, b)),
    "<": (_SIDES, lambda a, b: ex.apply("lt", a, b)),
    "≤": (_SIDES, lambda a, b: ex.apply("le", a, b)),
    ">": (_SIDES, lambda a, b: ex.apply("lt", b, a)),
    "≥": (_SIDES, lambda a, b: ex.apply("le", b, a)),
    "-": (_SIDES, lambda a, b: ex.apply("sub", a, b)),
    "/": (_SIDES, lambda a, b: ex.apply("div", a, b)),
    "%": (_SIDES, lambda a, b: ex.apply("mod", _whole(a), _whole(b))),
    "pow": (_SIDES, _power),
    "log": (_SIDES, _logarithm),
    "floor": (_OPERAND, ex.floor),
    "ceil": (_OPERAND, operators.ceiling),
    "abs": (_OPERAND, operators.magnitude),
    "sgn": (_OPERAND, operators.sign),
    "trc": (_OPERAND, operators.truncated),
}
_LACKING = {
    "der": "derivatives (der)",
    "nondet": "nondeterministic selection (nondet)",
    **dict.fromkeys(("dv", "da", "ov", "oa", "empty"), "datatypes"),
    **dict.fromkeys(("initial", "timelock"), "the state predicates initial and timelock"),
    **dict.fromkeys(
        ("filter", "Pmin", "Pmax", "Emin", "Emax", "Smin", "Smax", "∀", "∃"),
        "nested properties, or expressions over properties",
    ),
    **dict.fromkeys(("U", "W", "R", "F", "G"), "nested or combined temporal operators"),
    **{
        f"{arc}{name}{hyperbolic}": "trigonometric and hyperbolic functions"
        for name in ("sin", "cos", "tan", "cot", "sec", "csc")
        for arc in ("", "a")
        for hyperbolic in ("", "h")
    },
}


@dataclass(eq=False)
class Scope:
    """Names and functions. A constant that has no value stands for the error that says so."""

    outer: Scope | None = None
    names: dict[str, Meaning | RaresimError] = field(default_factory=dict)
    functions: dict[str, Node] = field(default_factory=dict)

    def chain(self) -> Iterator[Scope]:
        scope: Scope | None = self
        while scope is not None:
            yield scope
            scope = scope.outer

    def meaning(self, name: str) -> Meaning:
        for scope in self.chain():
            found = scope.names.get(name)
            if isinstance(found, RaresimError):
                raise type(found)(found.message, found.place)
            if found is not None:
                return found
        known = [other for scope in self.chain() for other in scope.names]
        raise InputError(f"unknown name {name[:40]!r}{did_you_mean(name[:40], known)}")


# A piece of work yields the member whose meaning it needs next, and is sent that meaning.
_Request = tuple[Any, Node, str, Scope]
_Work = Generator[_Request, Meaning, Meaning]


class Builder:
    """Gives expressions their meaning, on a stack of its own."""

    def __init__(self) -> None:
        self.timers: set[int] = set()
        """The ids of the clocks and real variables, which only a `timed` expression may read."""
        self.samples: dict[str, Node] = {}
        """Each draw from a distribution, by the name of the variable that stands in for it."""
        self.deadlock: Callable[[], Expr] | None = None
        self._calls: dict[tuple[object, ...], tuple[Meaning, object]] = {}
        self._calling: set[int] = set()
        self._repeating, self._steps, self._is_timed = 0, _FREE_STEPS, False

    def meaning(self, owner: Node, key: str, scope: Scope, *, timed: bool = False) -> Meaning:
        """The value or array that a member stands for."""
        return self._run((owner.need(key), owner, key, scope), timed)

    def scalars(self, owner: Node, key: str, scope: Scope) -> list[Expr]:
        """The values in a member that is a list."""
        meanings = (self._run((item, owner, key, scope), False) for item in owner.typed(key, list))
        return [convert(meaning, "real", "an argument", owner, key) for meaning in meanings]

    def typed(
        self, owner: Node, key: str, scope: Scope, type: ex.Type, what: str, *, timed: bool = False
    ) -> Expr:
        return convert(self.meaning(owner, key, scope, timed=timed), type, what, owner, key)

    def constant(self, owner: Node, key: str, scope: Scope, type: ex.Type, what: str) -> Value:
        return value_of(self.typed(owner, key, scope, type, what), what, owner, key)

    def _run(self, request: _Request, timed: bool) -> Meaning:
        self._is_timed, self._repeating = timed, 0
        self._calling.clear()
        stack: list[tuple[_Work, Node]] = []
        result: Any
        try:
            while True:
                written, owner, key, scope = request
                self._steps += -1 if self._repeating else _STEPS_PER_TERM
                if self._steps < 0:
                    raise LimitError("functions and arrays grow too large when written out")
                if isinstance(written, Node):
                    stack.append((self._compound(written, scope), written))
                    result = None
                else:
                    result = self._leaf(written, scope)
                while stack:
                    work, owner = stack[-1]
                    key = "op"
                    try:
                        request = work.send(result)
                        break
                    except StopIteration as finished:
                        result = finished.value
                        stack.pop()
                else:
                    meaning: Meaning = result
                    return meaning
        except RaresimError as error:
            error.place = error.place or owner.place(key)
            raise

    def _leaf(self, written: object, scope: Scope) -> Meaning:
        if isinstance(written, str):
            found = scope.meaning(written)
            if id(found) in self.timers and (not self._is_timed or self._calling):
                raise UnsupportedError(
                    f"raresim does not support this use of {written}: a clock can only be "
                    "compared with the real variable that holds its deadline"
                )
            return found
        if written is None or isinstance(written, list):
            raise InputError(f"expected an expression, not {'a list' if written else 'nothing'}")
        return ex.lift(written)

    def _compound(self, node: Node, scope: Scope) -> _Work:
        if "distribution" in node:
            if not self._is_timed or self._calling:
                name = node.text("distribution")
                node.refuse(f"drawing from a distribution ({name}), but for a clock's deadline")
            self.samples[f"#{len(self.samples)}"] = node
            return ex.variable(f"#{len(self.samples) - 1}", "real")
        if "constant" in node:
            return ex.lift(_CONSTANTS[node.choice("constant", _CONSTANTS, "constant")])
        op = node.text("op")
        if op in _RUNS:
            return (yield from self._long(node, op, scope))
        if op in _OPERATORS:
            keys, build = _OPERATORS[op]
            operands = []
            for key in keys:
                operands.append(scalar((yield node.need(key), node, key, scope)))
            return build(*operands)
        if op == "call":
            return (yield from self._call(node, scope))
        if op in ("aa", "av", "ac"):
            return (yield from self._array(node, op, scope))
        if op == "deadlock" and self.deadlock is not None:
            return self.deadlock()
        if op in _LACKING:
            node.refuse(_LACKING[op], "op")
        spellings = {"&": "∧", "&&": "∧", "|": "∨", "||": "∨", "!": "¬", "<=": "≤", ">=": "≥"}
        hint = f"; JANI writes {spellings[op]}" if op in spellings else ""
        hint = hint or did_you_mean(op[:40], [*_RUNS, *_OPERATORS])
        node.fail(f"unknown operator {op[:40]!r}{hint}", "op")

    def _long(self, node: Node, op: str, scope: Scope) -> _Work:
        """A run of one operator, however it is bracketed, becomes one node."""
        pending = [(node, "right"), (node, "left")]
        operands = []
        while pending:
            owner, key = pending.pop()
            written = owner.need(key)
            if isinstance(written, Node) and written.get("op") == op:
                pending += [(written, "right"), (written, "left")]
            else:
                operands.append(scalar((yield written, owner, key, scope)))
        return ex.apply(_RUNS[op], *operands)

    def _call(self, node: Node, scope: Scope) -> _Work:
        known = ChainMap(*(each.functions for each in scope.chain()))
        called = node.choice("function", known, "function")
        home = next(each for each in scope.chain() if called in each.functions)
        function, written = known[called], node.typed("args", list, [])
        parameters = function.named("parameters")
        if len(written) != len(parameters):
            node.fail(f"{function['name']} takes {len(parameters)} arguments, not {len(written)}")
        inner = Scope(home)
        for (name, parameter), argument in zip(parameters.items(), written, strict=True):
            inner.names[name] = _fitted((yield argument, node, "args", scope), parameter, name)
        key = (id(function), id(home), *map(_identity, inner.names.values()))
        if key not in self._calls:
            if id(function) in self._calling:
                node.refuse(f"recursive functions ({function['name']})")
            self._calling.add(id(function))
            self._repeating += bool(parameters)
            body = yield function.need("body"), function, "body", inner
            self._repeating -= bool(parameters)
            self._calling.remove(id(function))
            self._calls[key] = _fitted(body, function, f"the value of {function['name']}"), inner
        return self._calls[key][0]

    def _array(self, node: Node, op: str, scope: Scope) -> _Work:
        elements: list[Meaning] = []
        if op == "aa":
            array = yield node.need("exp"), node, "exp", scope
            index = _whole(scalar((yield node.need("index"), node, "index", scope)))
            if isinstance(array, Expr):
                node.fail("only an array can be indexed")
            name = node["exp"] if isinstance(node["exp"], str) else "the array"
            if ex.op(index) == "const" and not isinstance(node["exp"], str):
                return ex.apply("pick", index, *array)
            return arrays.element(array, index, name)
        if op == "av":
            arrays.check_length(len(node.typed("elements", list)), "an array")
            for written in node["elements"]:
                elements.append((yield written, node, "elements", scope))
        else:
            length = scalar((yield node.need("length"), node, "length", scope))
            count = int(ex.evaluate(_as(length, "int", "the length of an array")))
            self._steps += arrays.check_length(count, "an array") * (not self._repeating)
            self._repeating += 1
            for at in range(count):
                inner = Scope(scope, {node.text("var"): ex.lift(at)})
                elements.append((yield node.need("exp"), node, "exp", inner))
            self._repeating -= 1
        if not all(isinstance(element, Expr) for element in elements):
            node.refuse("arrays of arrays")
        return tuple(map(scalar, elements))


def _identity(meaning: object) -> object:
    if isinstance(meaning, Expr) and ex.op(meaning) in ("const", "var"):
        return ex.op(meaning), meaning.type, ex.leaf(meaning)
    return id(meaning)


def _fitted(meaning: Meaning, declaration: Node, what: str) -> Meaning:
    """The meaning as the declared type, if that is a plain one."""
    declared = declaration.need("type")
    if declared in ("bool", "int", "real"):
        return _as(scalar(meaning), declared, what)
    return meaning


def _as(expr: Expr, type: ex.Type, what: str) -> Expr:
    return ex.expect(_whole(expr) if type == "int" else expr, type, what)


def _whole(expr: Expr) -> Expr:
    """The expression in integers, if it can be: 3.0 is one, and tools take a power for one."""

    def rebuild(node: Expr, args: list[Expr]) -> Expr:
        if node.type != "real":
            return node
        op, value = ex.op(node), ex.leaf(node)
        if op == "const":
            is_whole = value.is_integer() and abs(value) < _limits.INTEGER_RANGE
            return ex.lift(int(value)) if is_whole else node
        if op in ("div", "log", "exp", "var") or any(arg.type == "real" for arg in args):
            return node
        return args[0] if op == "real" else ex.apply(op, *args)

    return ex.Fold(rebuild)(expr) if expr.type == "real" else expr


def convert(meaning: Meaning, type: ex.Type, what: str, owner: Node, key: str) -> Expr:
    """The meaning of that member, which must be one value of that type."""
    try:
        return _as(scalar(meaning), type, what)
    except InputError as error:
        owner.fail(error.message, key)


def value_of(expr: Expr, what: str, owner: Node, key: str) -> Value:
    """The value of that member, which must be constant."""
    try:
        return ex.evaluate(expr)
    except InputError as error:
        owner.fail(f"in {what}: {error.message}", key)
