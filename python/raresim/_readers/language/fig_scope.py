"""Expressions as FIG reads them: its functions, and C's division and remainder of integers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import ClassVar

from raresim._errors import InputError, UnsupportedError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._readers.language import arrays, operators
from raresim._readers.language.arrays import Array, Search
from raresim._readers.language.scope import FUNCTIONS, Function, Meaning, Scope
from raresim._readers.language.syntax import Node
from raresim._readers.language.tokens import Source

_ARRAY_FUNCTIONS: Mapping[str, Callable[[Array, Expr], Expr | Search]] = {
    "fsteq": arrays.first_equal,
    "lsteq": arrays.last_equal,
    "minfrom": arrays.least_from,
    "maxfrom": arrays.greatest_from,
    "sumfrom": arrays.sum_from,
    "sumkmax": arrays.sum_of_greatest,
    "consec": arrays.consecutive,
}
WITH_EFFECTS = ("rndeq", "broken")


def array_and_value(name: str, args: Sequence[Meaning]) -> tuple[Array, Expr]:
    """The arguments of one of FIG's array functions."""
    if len(args) != 2 or isinstance(args[0], Expr) or not isinstance(args[1], Expr):
        raise InputError(f"{name} takes an array and one value")
    return args[0], args[1]


class FigScope(Scope):
    """Names that it lacks are looked up in `outer`."""

    functions: ClassVar[Mapping[str, Function]] = {
        **FUNCTIONS,
        "abs": Function(operators.magnitude, 1, 1),
        "sgn": Function(operators.sign, 1, 1),
    }

    def __init__(self, source: Source, outer: Scope | None = None) -> None:
        super().__init__(source)
        self.outer = outer
        self._calls: dict[tuple[str, int, object], tuple[Expr, Sequence[Meaning]]] = {}
        self._searches: dict[int, Search] = {}
        self._first_set: dict[int, arrays.FirstSet] = {}

    def lookup(self, name: str) -> Meaning:
        found = None if self.outer is None else self.outer.names.get(name)
        return super().lookup(name) if found is None else found

    def known(self) -> Iterable[str]:
        return [*self.names, *(self.outer.known() if self.outer else ())]

    def _call(self, name: str, args: list[Meaning]) -> Expr:
        if name in WITH_EFFECTS:
            raise UnsupportedError(f"{name} is supported only in an update, as (x' = {name}(a, v))")
        if name == "fstexclude":
            array, excluded = array_and_value(name, args)
            if id(array) not in self._first_set:
                self._first_set[id(array)] = arrays.FirstSet(array)
            return self._first_set[id(array)].but(excluded)
        if name not in _ARRAY_FUNCTIONS:
            return super()._call(name, args)
        array, value = array_and_value(name, args)
        identity = (value.type, ex.leaf(value)) if ex.op(value) == "const" else id(value)
        key = name, id(array), identity
        if key not in self._calls:
            result = _ARRAY_FUNCTIONS[name](array, value)
            if isinstance(result, Search):
                self._searches[id(result.result)] = result
                result = result.result
            self._calls[key] = result, args  # the arguments are kept, so that their ids stay theirs
        return self._calls[key][0]

    def _combine(self, node: Node, operands: list[Meaning]) -> Expr:
        left, right = operands[0], operands[-1]
        if node.kind == "infix" and isinstance(left, Expr) and isinstance(right, Expr):
            if node.text == "=":
                search = self._searches.get(id(left))
                if search is not None and ex.op(right) == "const" and right.type == "int":
                    return search.finds(ex.leaf(right))
                return operators.equals(left, right)
            if node.text == "/" and left.type == right.type == "int":
                return operators.quotient(left, right)
            if node.text == "%" and left.type == right.type == "int":
                return operators.remainder(left, right)
        return super()._combine(node, operands)


class FigQueryScope(FigScope):
    """For a query in FIG's spelling about an IOSA model: the names are all those of `outer`."""

    def lookup(self, name: str) -> Meaning:
        assert self.outer is not None
        return self.outer.meaning(name)

    def label(self, name: str) -> Expr:
        assert self.outer is not None
        return self.outer.label(name)
