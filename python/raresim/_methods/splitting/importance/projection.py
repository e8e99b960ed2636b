"""One module on its own: how many of its moves each of its states is from a local condition.

What other modules do is unknown here, so whatever depends on them is taken to be possible. Only
the variables that can influence the condition are kept.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import islice, product

from raresim import _core
from raresim._engine.context import RunContext
from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.encoding import Encoding
from raresim._model.expressions import Expr
from raresim._model.model import Branch, Event, Model, Variable

_MOST_STATES = 4096
_MOST_OUTCOMES = 64
_EVENTS_PER_SEARCH = 20_000


class Projector:
    def __init__(self, model: Model, run: RunContext) -> None:
        self._variables, self._run = model._variables, run
        self._writers: dict[str, list[Branch]] = defaultdict(list)
        for event in model._events:
            for branch in (branch for choices in event.participants for branch in choices):
                for name, _ in branch.updates:
                    self._writers[name].append(branch)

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
        module = self.module_of(names[0])
        for name in names:  # the list grows as it is read
            if math.prod(self._variables[n].size for n in names) > _MOST_STATES:
                return None
            for branch in self._writers[name]:
                read = ex.variables_in(branch.guard, branch.weight, dict(branch.updates)[name])
                names += [n for n in read if n not in names and self.module_of(n) == module]
        return [self._variables[name] for name in names]

    def _search(self, variables: Sequence[Variable], goal: Expr) -> dict[tuple[int, ...], int]:
        local = Model()
        for variable in variables:
            local._add_variable(variable)
        for branch in dict.fromkeys(b for v in variables for b in self._writers[v.name]):
            local._add_event(Event("move", (tuple(_local_branches(branch, local._variables)),)))
        encoding, workers = Encoding(local), self._run.workers
        # As a reward, so that the search goes on beyond it.
        never, reward = ex.lift(False), ex.as_real(goal)
        watched = {"goal": never, "stop": never, "reward": reward, "importance": reward}
        model = _core.Model(workers, encoding.description())
        program = _core.Program(workers, model, encoding.observers(watched), native=False)
        chain = program.search(workers, [v.init for v in variables], False, _MOST_STATES, 2**26)
        self._run.pilot_events += _EVENTS_PER_SEARCH
        return {} if chain is None else {tuple(state): d for state, d in chain.distances()}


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
    for values in islice(product(*options), _MOST_OUTCOMES):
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
        if node._value in names if node._op == "var" else all(arg[0] for arg in args):
            return True, node, ~node if node.type == "bool" else node
        may_hold, may_fail = [arg[1] for arg in args], [arg[2] for arg in args]
        match node._op:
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
    while pending and len(outcomes) < _MOST_OUTCOMES:
        node = pending.pop()
        if _is_local(node, names):
            outcomes.append(node)
        elif node._op == "ite":
            pending += node._args[1:]
        elif target.is_bool:
            outcomes += [ex.lift(False), ex.lift(True)]
        else:
            outcomes += [target.expr - 1, target.expr + 1]
    return outcomes
