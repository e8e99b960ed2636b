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
        match ex.op(term), ex.operands(term):
            case "and", operands:
                pending += operands
            case "var", _:
                fixed[ex.leaf(term)] = ex.lift(True)
            case "not", (negated,) if name := ex.name_of(negated):
                fixed[name] = ex.lift(False)
            case "eq", sides:
                for variable, value in (sides, sides[::-1]):
                    if (name := ex.name_of(variable)) and ex.op(value) == "const":
                        fixed[name] = value
    holds = ex.constant_of(ex.substitute(condition, fixed))
    if holds is None:
        raise UnsupportedError(
            "multiple initial states are not supported: an init block must fix each variable, "
            "as in x=0 & y=1 & !b",
            scope.place(block),
        )
    if not holds:
        raise InputError("no state satisfies the init block", scope.place(block))
    return {name: int(ex.leaf(value)) for name, value in fixed.items()}
