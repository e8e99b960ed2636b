"""One module on its own: how many of its moves each of its states is from a local condition.

What other modules do is unknown here, so whatever depends on them is taken to be possible. Only
the variables that can influence the condition are kept.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import islice, product

from raresim._engine import costs
from raresim._engine.context import RunContext
from raresim._errors import InputError
from raresim._methods.splitting.tuning import TUNING
from raresim._model import expressions as ex
from raresim._model.data import Branch, Event, ModelData, Variable
from raresim._model.expressions import Expr
from raresim._planning.compiled_query import CompiledQuery, interpreted


class Projector:
    def __init__(self, query: CompiledQuery, run: RunContext) -> None:
        self._variables, self._dependencies, self._run = (
            query.model.variables,
            query.dependencies,
            run,
        )

    def module_of(self, name: str) -> str:
        """A variable that belongs to no module is one by itself."""
        return self._variables[name].module or name

    def distance(self, condition: Expr) -> Expr | None:
        """A table of distances; none if the module is too large, or cannot meet the condition."""
        variables = self._influences(condition)
        if variables is None:
            return None
        try:
            distances = self._search(variables, condition)
        except InputError:
            return None  # a state that the whole model never reaches has no meaning
        if not distances:
            return None
        if len(variables) == 1 and (line := _as_line(variables[0], distances)) is not None:
            return line
        constants = [ex.lift(d) for d in range(max(distances.values()) + 2)]
        states = product(*(range(v.low, v.high + 1) for v in variables))
        index = ex.lift(0)
        for v in variables:
            index = index * v.size + (v.expr - v.low if v.low else ex.as_number(v.expr))
        return ex.apply("pick", index, *(constants[distances.get(state, -1)] for state in states))

    def _influences(self, condition: Expr) -> list[Variable] | None:
        names = ex.variables_in(condition)
        module, variables = self.module_of(names[0]), []
        for name in self._dependencies.cone(names, lambda name: self.module_of(name) == module):
            variables.append(self._variables[name])
            if math.prod(v.size for v in variables) > TUNING.module_states:
                return None
        return variables

    def _search(self, variables: Sequence[Variable], goal: Expr) -> dict[tuple[int, ...], int]:
        local = ModelData()
        for variable in variables:
            local.add_variable(variable)
        for branch in dict.fromkeys(
            w.branch for v in variables for w in self._dependencies.writers[v.name]
        ):
            local.add_event(Event("move", (tuple(_local_branches(branch, local.variables)),)))
        # As a reward, so that the search goes on beyond it.
        program, workers = (
            interpreted(local, ex.lift(False), ex.as_real(goal), self._run),
            self._run.workers,
        )
        chain = program.search(
            workers, [v.init for v in variables], False, TUNING.module_states, 2**26
        )
        self._run.pilot_events += costs.MODULE_SEARCH
        return {} if chain is None else {tuple(state): d for state, d in chain.distances(workers)}


def _as_line(variable: Variable, distances: dict[tuple[int, ...], int]) -> Expr | None:
    """The distances of a plain counter, which need no table."""
    value, start = ex.as_number(variable.expr), distances.get((variable.init,), 0)
    for sign in 1, -1:
        goal = variable.init + sign * start
        values = range(variable.low, variable.high + 1)
        if all(distances.get((x,)) == max(0, sign * (goal - x)) for x in values):
            return ex.maximum(0, goal - value if sign > 0 else value - goal)
    return None


def _local_branches(branch: Branch, variables: dict[str, Variable]) -> Iterable[Branch]:
    """One branch for each thing that this one might do to the variables."""
    guard = _possibly(branch.guard & (branch.weight > 0), variables)
    updates = [(name, value) for name, value in branch.updates if name in variables]
    options = [_outcomes(value, variables[name], variables) for name, value in updates]
    for values in islice(product(*options), TUNING.module_outcomes):
        outcome = tuple((name, value) for (name, _), value in zip(updates, values, strict=True))
        in_range = (
            (variables[name].low <= value) & (value <= variables[name].high)
            for name, value in outcome
            if value.type == "int"
        )
        yield replace(
            branch, guard=guard & ex.all_of(in_range), weight=ex.lift(1.0), updates=outcome
        )


def _is_local(expr: Expr, names: Collection[str]) -> bool:
    return all(name in names for name in ex.variables_in(expr))


def _possibly(condition: Expr, names: Collection[str]) -> Expr:
    """True wherever some values of the other variables might make the condition so."""
    # For each node: whether it is local, and where it may be true and where false.
    Bounds = tuple[bool, Expr, Expr]
    unknown = False, ex.lift(True), ex.lift(True)

    def bounds(node: Expr, args: list[Bounds]) -> Bounds:
        if ex.leaf(node) in names if ex.op(node) == "var" else all(arg[0] for arg in args):
            return True, node, ~node if node.type == "bool" else node
        may_hold, may_fail = [arg[1] for arg in args], [arg[2] for arg in args]
        match ex.op(node):
            case "not":
                return False, may_fail[0], may_hold[0]
            case "and":
                return False, ex.all_of(may_hold), ex.any_of(may_fail)
            case "or":
                return False, ex.any_of(may_hold), ex.all_of(may_fail)
        return unknown

    return ex.fold([condition], bounds)[0][1]


def _outcomes(value: Expr, target: Variable, names: Collection[str]) -> list[Expr]:
    """Local expressions for what the new value might be."""
    outcomes: list[Expr] = []
    pending = [value]
    while pending and len(outcomes) < TUNING.module_outcomes:
        node = pending.pop()
        if _is_local(node, names):
            outcomes.append(node)
        elif ex.op(node) == "ite":
            pending += ex.operands(node)[1:]
        elif target.is_bool:
            outcomes += [ex.lift(False), ex.lift(True)]
        else:
            outcomes += [target.expr - 1, target.expr + 1]
    return outcomes
