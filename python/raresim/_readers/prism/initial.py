"""PRISM's `init ... endinit`, where it describes a single state."""

from __future__ import annotations

from raresim._errors import InputError, UnsupportedError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._readers.language.scope import Scope
from raresim._readers.language.syntax import Node


def initial_values(scope: Scope, block: Node) -> dict[str, int]:
    """The values fixed by a conjunction of `x=3`, `b` and `!b`."""
    condition = scope.typed(block, "bool", "the init block")
    fixed: dict[str, Expr] = {}
    pending = [condition]
    while pending:
        term = pending.pop()
        if term._op == "and":
            pending += term._args
        elif term._op == "var":
            fixed[term._value] = ex.lift(True)
        elif term._op == "not" and term._args[0]._op == "var":
            fixed[term._args[0]._value] = ex.lift(False)
        elif term._op == "eq":
            value, variable = sorted(term._args, key=lambda arg: arg._op == "var")
            if value._op == "const" and variable._op == "var":
                fixed[variable._value] = value
    holds = ex.constant_of(ex.substitute(condition, fixed))
    if holds is None:
        raise UnsupportedError(
            "multiple initial states are not supported: an init block must fix each variable, "
            "as in x=0 & y=1 & !b",
            scope.place(block),
        )
    if not holds:
        raise InputError("no state satisfies the init block", scope.place(block))
    return {name: int(value._value) for name, value in fixed.items()}
