"""What the builders share: a table of names, and the model that lowering starts from."""

from __future__ import annotations

import math
import numbers
from collections.abc import Container, Iterable

from raresim import _limits
from raresim._errors import InputError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import ModelData, Variable
from raresim._model.expressions import Expr, ExprLike
from raresim._model.model import Builder, Model, data_of
from raresim._util import validate


class NamedParts(Builder):
    """A builder whose parts (places, stations or components) are each one variable."""

    _part = "part"
    """What messages call one."""

    def __init__(self) -> None:
        self._names = Model()
        """The parts' variables, the labels, rewards, constants and properties; no events."""
        self._data = data_of(self._names)

    def label(self, name: str, condition: ExprLike) -> Expr:
        """Name a condition, so that a query's text can say `"name"`."""
        self._require_known(f"label {name!r}", ex.lift(condition))
        return self._names.label(name, condition)

    def reward(self, name: str, rate: ExprLike) -> Expr:
        """Name an amount earned per unit of time, so that a query's text can say `R{"name"}`."""
        self._require_known(f"reward {name!r}", ex.lift(rate))
        return self._names.reward(name, rate)

    def __getitem__(self, name: str) -> Expr:
        """The part, constant, label or reward of that name."""
        return self._names[name]

    def _require_new(self, name: str, known: Container[str], what: str) -> None:
        if validate.name(name, f"a {what}") in known:
            raise InputError(f"there are two {what}s named {name!r}")

    def _name_of(self, part: object, owner: str) -> str:
        """The name of a part, given as its variable or by name."""
        name = ex.name_of(part) if isinstance(part, Expr) else part
        if not isinstance(name, str):
            raise InputError(f"{owner}: expected a {self._part}, not {part!r}")
        if name not in self._data.variables:
            hint = did_you_mean(name, self._data.variables)
            raise InputError(f"{owner}: there is no {self._part} named {name!r}{hint}")
        return name

    def _require_known(self, owner: str, *expressions: Expr | None) -> None:
        for name in ex.variables_in(*(e for e in expressions if e is not None)):
            self._name_of(name, owner)


def add_helper(
    model: ModelData, name: str, high: int | None, init: int, module: str | None
) -> Expr:
    """Add a counter from 0 to `high`, or else a flag, under a name that the user has not taken."""
    while name in model.variables or name in model.definitions:
        name += "_"
    top = 1 if high is None else high
    return model.add_variable(Variable(name, 0, top, init, is_bool=high is None, module=module))


def assignments(pairs: Iterable[tuple[Expr, ExprLike]]) -> tuple[tuple[str, Expr], ...]:
    """A branch's updates, from pairs of a variable and its new value."""
    return tuple((ex.leaf(variable), ex.lift(value)) for variable, value in pairs)


def server_count(servers: object, owner: str) -> float:
    """A whole number of servers, or infinity."""
    if isinstance(servers, numbers.Real) and servers == math.inf:
        return math.inf
    count = validate.whole(servers, f"the number of servers of {owner}", least=1)
    return count if count <= _limits.VARIABLE_RANGE else math.inf  # there are never more jobs


def require_rate(weight: Expr, owner: str) -> None:
    """Refuse a constant rate or weight that is negative or not finite."""
    value = ex.constant_of(weight)
    if value is not None and not 0 <= value < math.inf:
        raise InputError(
            f"{owner} has the rate or weight {value}; it must be finite, and 0 or more"
        )
