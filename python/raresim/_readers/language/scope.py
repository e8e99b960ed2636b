"""From an expression as written to a typed `Expr`: names, operators and functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import ClassVar, NamedTuple

from raresim._errors import InputError, RaresimError, SourceLocation, did_you_mean
from raresim._model import expressions as ex
from raresim._model.arithmetic import Value
from raresim._model.expressions import Expr
from raresim._readers.language import arrays, operators
from raresim._readers.language.syntax import Node, walk
from raresim._readers.language.tokens import Source

Meaning = Expr | tuple[Expr, ...]
"""A value, or the elements of an array."""


class Function(NamedTuple):
    """A function, and the least and most arguments it takes."""

    build: Callable[..., Expr]
    least: int
    most: float


FUNCTIONS: Mapping[str, Function] = {
    "min": Function(lambda *values: ex.apply("min", *values), 1, math.inf),
    "max": Function(lambda *values: ex.apply("max", *values), 1, math.inf),
    "floor": Function(ex.floor, 1, 1),
    "ceil": Function(operators.ceiling, 1, 1),
    "round": Function(operators.rounded, 1, 1),
    "pow": Function(lambda base, power: ex.apply("pow", base, power), 2, 2),
    "mod": Function(lambda value, by: ex.apply("mod", value, by), 2, 2),
    "log": Function(operators.logarithm, 2, 2),
}
"""PRISM's functions."""

_TRUTHS = {"true": ex.lift(True), "false": ex.lift(False)}
_DIRECT = {"&": "and", "|": "or", "=": "eq", "<": "lt", "<=": "le"}
_DIRECT |= {"/": "div", "%": "mod", "^": "pow"}
_SHORT_RUN = 8


@lru_cache(maxsize=1024)
def number(text: str) -> Expr:
    """The value of a number token."""
    if text.isdigit():
        digits = text.lstrip("0") or "0"
        if len(digits) > 18:
            return ex.lift(int(digits[:20]))  # twenty digits overflow already
        return Expr("const", "int", (), int(digits))
    value = float(text)
    if math.isinf(value) or (value == 0 and text.lower().partition("e")[0].strip("0.")):
        raise InputError(f"the number {text[:40]} is out of the range of 64-bit floats")
    return Expr("const", "real", (), value)


class Scope:
    """What the names in one source mean.

    A language gives `names` and, if they differ from PRISM's, its own `functions`. It may override
    `lookup` to find names on demand, and `label` to give quoted names a meaning.
    """

    functions: ClassVar[Mapping[str, Function]] = FUNCTIONS

    def __init__(self, source: Source, names: Mapping[str, Meaning] | None = None) -> None:
        self.source = source
        self.names: dict[str, Meaning] = {**_TRUTHS, **(names or {})}
        self._shared: dict[tuple[str, bool, int, int], tuple[Expr, Meaning, Meaning]] = {}

    def lookup(self, name: str) -> Meaning:
        """The meaning of a name that is not in `names`."""
        raise InputError(f"unknown name {name!r}{did_you_mean(name, self.known())}")

    def known(self) -> Iterable[str]:
        """The names to suggest in place of an unknown one."""
        return self.names

    def label(self, name: str) -> Expr:
        """The meaning of a quoted name."""
        raise InputError(f'a label such as "{name}" can be used only in a query')

    def element(self, name: str, indices: Sequence[Expr]) -> Expr:
        """The meaning of `name[indices]`."""
        array = self.meaning(name)
        if isinstance(array, Expr):
            raise InputError(f"{name} is not an array")
        if len(indices) != 1:
            raise InputError(f"the array {name} takes one index")
        return arrays.element(array, indices[0], name)

    def meaning(self, name: str) -> Meaning:
        """The meaning of any name."""
        found = self.names.get(name)
        return self.lookup(name) if found is None else found

    def place(self, node: Node) -> SourceLocation:
        """Where an expression begins."""
        while node.kind in ("infix", "choice"):
            node = node.args[0]
        return self.source.place(node.offset)

    def build(self, root: Node) -> Expr:
        """The expression. Every error in it is given its place."""
        values: list[Meaning] = []
        node = root
        try:
            for node in reversed(walk(root)) if root.args else (root,):
                if node.kind == "name":
                    found = self.names.get(node.text)
                    values.append(self.lookup(node.text) if found is None else found)
                elif node.kind == "number":
                    values.append(number(node.text))
                elif node.kind == "infix" and len(node.args) == 2:
                    right = values.pop()
                    values[-1] = self._binary(node, values[-1], right)
                elif node.args:
                    args = values[-len(node.args) :]
                    values[-len(node.args) :] = [self._combine(node, args)]
                else:
                    values.append(self.label(node.text[1:-1]))
            return scalar(values[0])
        except RaresimError as error:
            error.place = error.place or self.source.place(node.offset)
            raise

    def typed(self, node: Node, type: ex.Type, what: str) -> Expr:
        """The expression, which must have that type; `what` names it in the error."""
        expr = self.build(node)
        try:
            return expr if expr.type == type else ex.expect(expr, type, what)
        except InputError as error:
            error.place = self.place(node)
            raise

    def constant(self, node: Node, type: ex.Type, what: str) -> Value:
        """The value of an expression that must not depend on the state."""
        expr = self.typed(node, type, what)
        try:
            return ex.leaf(expr) if ex.op(expr) == "const" else ex.evaluate(expr)
        except InputError as error:
            raise InputError(f"in {what}: {error.message}", self.place(node)) from None

    def _binary(self, node: Node, left: Meaning, right: Meaning) -> Expr:
        """Large files repeat themselves, so equal operations share one result."""
        key = node.text, node.args[1].kind == "minus", id(left), id(right)
        known = self._shared.get(key)
        if known is None:
            # The operands are kept, so that their ids stay theirs.
            known = self._shared[key] = self._combine(node, [left, right]), left, right
        return known[0]

    def _combine(self, node: Node, operands: list[Meaning]) -> Expr:
        if node.kind == "call" or (node.kind == "index" and self._is_function(node.text)):
            return self._call(node.text, operands)
        args = list(map(scalar, operands))
        if node.kind == "infix":
            return _infix(node, args)
        if node.kind == "index":
            return self.element(node.text, args)
        if node.kind == "choice":
            return ex.apply("ite", *args)
        if node.kind == "minus":
            return args[0]  # its sum subtracts it
        if node.text == "!":
            return ex.apply("not", args[0])
        return operators.negated(args[0])

    def _is_function(self, name: str) -> bool:
        """GreatSPN calls functions with square brackets."""
        return name in self.functions and name not in self.names

    def _call(self, name: str, args: list[Meaning]) -> Expr:
        function = self.functions.get(name)
        if function is None:
            raise InputError(f"unknown function {name!r}{did_you_mean(name, self.functions)}")
        if not function.least <= len(args) <= function.most:
            more = "" if function.least == function.most else " or more"
            wanted = f"{function.least}{more} argument{'s' * (function.most != 1)}"
            raise InputError(f"{name} takes {wanted}, not {len(args)}")
        return function.build(*map(scalar, args))


def scalar(meaning: Meaning) -> Expr:
    if not isinstance(meaning, Expr):
        raise InputError("an array is used where one value is needed")
    return meaning


def _infix(node: Node, args: list[Expr]) -> Expr:
    match node.text:
        case "+" | "*":
            return _run(node, args)
        case ">":
            return ex.apply("lt", args[1], args[0])
        case ">=":
            return ex.apply("le", args[1], args[0])
        case "!=":
            return ex.apply("not", ex.apply("eq", *args))
        case "=>" | "<=>":
            left, right = (ex.expect(arg, "bool", f"an operand of {node.text}") for arg in args)
            return ~left | right if node.text == "=>" else ex.apply("eq", left, right)
    return ex.apply(_DIRECT[node.text], *args)


def _run(node: Node, args: list[Expr]) -> Expr:
    """A sum or a product: step by step if short, so that leading constants fold; else flat."""
    op = "add" if node.text == "+" else "mul"
    if len(args) > _SHORT_RUN:
        terms = zip(node.args, args, strict=True)
        return ex.apply(
            op, *(operators.negated(arg) if term.kind == "minus" else arg for term, arg in terms)
        )
    result = args[0]
    for i in range(1, len(args)):
        result = ex.apply("sub" if node.args[i].kind == "minus" else op, result, args[i])
    return result
