"""A model as a JANI document: a CTMC, a DTMC, a Markov automaton if some events are immediate, or
a stochastic timed automaton if some have clocks."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence

from raresim import _limits
from raresim._analysis.satisfiability import Prover
from raresim._errors import RaresimError, RaresimWarning, UnsupportedError
from raresim._model import expressions as ex
from raresim._model.data import ModelData, Property, Variable
from raresim._model.distributions import Normal
from raresim._model.expressions import Expr
from raresim._model.queries import At, MeanTimeTo, Query, Reach, SteadyState, TimeIn
from raresim._readers.jani import conventions as known
from raresim._readers.jani.vanishing_states import may_be_missed
from raresim._util.unique_names import Names
from raresim._writers.jani import edges
from raresim._writers.jani.clocks import Clocks
from raresim._writers.jani.edges import Destination, Edge
from raresim._writers.jani.text import Json, binary, require_known, to_text, too_long

_HERE, _START = "run", "start"


def write_jani(
    model: ModelData, name: str, properties: Sequence[Property], *, strict: bool = False
) -> str:
    """The file's text. Unless `strict`, a property that JANI lacks is left out, with a warning."""
    return _Writer(model).text(name, properties, strict)


def _allowed(name: str) -> str:
    return name if name and name[0] != "#" else f"n{name}"


def _with_one_location(name: str) -> Json:
    return {"name": name, "locations": [{"name": _HERE}], "initial-locations": [_HERE]}


def _filter(fun: str, states: object, values: object) -> Json:
    return {"op": "filter", "fun": fun, "states": states, "values": values}


class _Writer:
    def __init__(self, model: ModelData) -> None:
        self.model, self.prover = model, Prover(model.variables, allowance=100)
        self.is_discrete = model.time == "discrete"
        self.names, action_names = Names(), Names()
        self.spelling = {name: self.names.fresh(_allowed(name)) for name in model.variables}
        self.clocks = Clocks({}, self.names, self.prover)
        self.is_stable = ex.lift(True)
        self.features = {"derived-operators"}
        immediate = next((event for event in model.events if event.priority is not None), None)
        if immediate and self.is_discrete:
            message = f"JANI has no immediate events in discrete time, such as {immediate.name!r}"
            raise UnsupportedError(message, immediate.place)
        self.type = "dtmc" if self.is_discrete else "ma" if immediate else "ctmc"
        if not model.is_markov:
            self.type = "sta"
        # Where some edges have rates and others none, Storm takes only the latter with an action.
        self.actions = {
            event: action_names.fresh(_allowed(event.name))
            for event in model.events
            if self.type in ("ctmc", "dtmc") or event.clock or event.priority is not None
        }

    def text(self, name: str, properties: Sequence[Property], strict: bool) -> str:
        constants, functions = self._definitions()
        transients = list(self._transients())
        automata, syncs = self._chain() if self.type in ("ctmc", "dtmc") else self._automaton()
        if transients:
            values = [{"ref": declared["name"], "value": value} for declared, value in transients]
            automata[0]["locations"][-1]["transient-values"] = values
        document = {
            "jani-version": 1,
            "name": name,
            "type": self.type,
            "features": [],
            "actions": [
                {"name": action} | ({"comment": known.GROUP + event.group} if event.group else {})
                for event, action in self.actions.items()
            ],
            "constants": constants,
            "variables": [
                *map(self._variable, self.model.variables.values()),
                *(d for d, _ in transients),
            ],
            "functions": functions,
            "properties": [*self._properties(properties, strict), *self._checks()],
            "automata": automata,
            "system": {"elements": [{"automaton": a["name"]} for a in automata], "syncs": syncs},
        }
        document["features"] = sorted(self.features)
        return to_text(document, self.model.variables, self.spelling, self.names)

    def _variable(self, variable: Variable) -> Json:
        bounds = {"lower-bound": variable.low, "upper-bound": variable.high}
        module = variable.module
        return {
            "name": self.spelling[variable.name],
            "type": "bool" if variable.is_bool else {"kind": "bounded", "base": "int", **bounds},
            "initial-value": variable.initial_value,
            "comment": known.NO_MODULE if module is None else known.MODULE + module,
        }

    def _definitions(self) -> tuple[list[Json], list[Json]]:
        constants, functions = [], []
        for name, value in self.model.definitions.items():
            if name in self.names or self.model.labels.get(name) is value:
                continue
            declared = {"name": self.names.fresh(_allowed(name)), "type": value.type}
            if ex.op(value) == "const":
                constants.append({**declared, "value": value})
            else:
                functions.append({**declared, "parameters": [], "body": value})
        return constants, functions

    def _transients(self) -> Iterator[tuple[Json, Expr]]:
        """The declaration of each label and reward, and its value."""

        def declare(name: str, prefix: str, type: str, initial: object) -> Json:
            is_taken = name in self.names or name.startswith(prefix)
            is_free = name == _allowed(name) and not is_taken
            written = self.names.fresh(name if is_free else prefix + name)
            return {"name": written, "type": type, "transient": True, "initial-value": initial}

        for name, value in self.model.labels.items():
            yield declare(name, known.LABEL, "bool", False), value
        for name, value in self.model.rewards.items():
            yield declare(name, known.REWARD, "real", 0.0), value
        for name, value in self.model.state_rewards.items():
            declared = declare(f"{name}_in_states", known.REWARD, "real", 0.0)
            yield {**declared, "comment": known.STATE_PART + name}, value

    def _chain(self) -> tuple[list[Json], list[Json]]:
        """An automaton for every event's first participant, one for the second, and so on."""
        width = max((len(event.participants) for event in self.model.events), default=1)
        if width * len(self.actions) * len("null, ") > _limits.FILE_BYTES:
            raise too_long()  # every vector has an entry for every automaton
        parts: list[list[Json]] = [[] for _ in range(width)]
        syncs = []
        for event, action in self.actions.items():
            for part, branches in zip(parts, event.participants, strict=False):
                if self.is_discrete:
                    own = edges.step_edges(event, branches, self.model, self.prover)
                else:
                    own = edges.rated_edges(event, branches)
                part += map(self._edge, own)
            vector = [action if rank < len(event.participants) else None for rank in range(width)]
            syncs.append({"synchronise": vector, "result": action})
        automata = [
            _with_one_location(f"part{i}") | {"edges": part} for i, part in enumerate(parts, 1)
        ]
        return automata, syncs

    def _automaton(self) -> tuple[list[Json], list[Json]]:
        """One automaton, with synchronisation multiplied out."""
        events = self.model.events
        timed = {e: edges.exclusive_edges([e], self.prover) for e in events if e.clock is not None}
        self.clocks = Clocks(timed, self.names, self.prover)
        urgent = list(edges.immediate_edges(events, self.prover))
        every, self.is_stable = list(urgent), ~ex.any_of(edge.guard for edge in urgent)
        for event in events:
            if event.clock is not None:
                every += timed[event]
                if isinstance(event.clock.law, Normal):
                    self.features.add(known.TRUNCATED_NORMAL)
            elif event.priority is None:
                every += edges.rated_edges(event, edges.multiplied_out(event))
                if self.type == "sta":
                    self.features.add(known.RATES_WITH_CLOCKS)
        automaton = _with_one_location("main")
        written = [self._edge(edge) for edge in every]
        if self.type == "sta":
            automaton["variables"] = list(self.clocks.declarations())
            automaton["initial-locations"] = [_START]
            automaton["locations"] = [
                {"name": _START, "time-progress": {"exp": False}},
                {"name": _HERE, "time-progress": {"exp": self.clocks.progress(urgent)}},
            ]
            first = {"location": _HERE, "assignments": self.clocks.first_draws()}
            written.insert(0, {"location": _START, "destinations": [first]})
        syncs = [{"synchronise": [action], "result": action} for action in self.actions.values()]
        return [{**automaton, "edges": written}], syncs

    def _edge(self, edge: Edge) -> Json:
        written: Json = {"location": _HERE}
        event = edge.event
        if event in self.actions:
            written["action"] = self.actions[event]
        elif event is not None:
            group = f"\n{known.GROUP}{event.group}" if event.group else ""
            written["comment"] = known.EVENT + event.name + group
        written["guard"] = {"exp": self.clocks.guard(edge)}
        if edge.rate is not None:
            written["rate"] = {"exp": edge.rate}
        return {**written, "destinations": [*map(self._destination, edge.destinations)]}

    def _destination(self, destination: Destination) -> Json:
        written: Json = {"location": _HERE}
        if destination.probability is not None:
            written["probability"] = {"exp": destination.probability}
        updates = [{"ref": self.spelling[n], "value": v} for n, v in destination.branch.updates]
        return {**written, "assignments": [*updates, *self.clocks.assignments(destination)]}

    def _checks(self) -> Iterator[Json]:
        for rank, check in enumerate(self.model.checks, 1):
            name, everywhere = f"{known.CHECK}{rank}", _filter("∀", True, check.condition)
            yield {"name": name, "expression": everywhere, "comment": check.message}

    def _properties(self, properties: Sequence[Property], strict: bool) -> Iterator[Json]:
        names = Names()
        for each in properties:
            try:
                if isinstance(each.query, RaresimError):
                    raise each.query
                parts = (part for part in vars(each.query).values() if isinstance(part, Expr))
                for variable in ex.variables_in(*parts):
                    require_known(variable, self.spelling)
                values = self._query(each.query)
            except RaresimError as error:
                if strict:
                    raise
                message = f"the property {each.name or each.text} is left out: {error.message}"
                warnings.warn(message, RaresimWarning, stacklevel=2)
                continue
            expression = _filter("values", {"op": "initial"}, values)
            yield {"name": names.fresh(each.name or each.text), "expression": expression}

    def _query(self, query: Query) -> Json:
        unit = "step" if self.is_discrete else "time"
        match query:
            case Reach(goal, unless, within):
                goal, unless = self._lasting(goal, unless)
                path = binary("U", True if unless is None else ~unless, goal)
                if within is not None:
                    path[f"{unit}-bounds"] = {"upper": self._time(within)}
                return {"op": "Pmax", "exp": path}
            case At(condition, time) if condition.type == "bool":
                bounds = {"lower": self._time(time), "upper": self._time(time)}
                path = binary("U", True, condition) | {f"{unit}-bounds": bounds}
                return {"op": "Pmax", "exp": path}
            case At(amount, time):
                return {"op": "Emax", "exp": amount, f"{unit}-instant": self._time(time)}
            case SteadyState(condition) if condition.type == "bool":
                return {"op": "Smax", "exp": condition}
            case SteadyState(amount):
                return {**self._earned(amount), "op": "Smax"}
            case TimeIn(amount, horizon):
                return {**self._earned(amount), f"{unit}-instant": self._time(horizon)}
            case MeanTimeTo(goal, reward):
                goal, _ = self._lasting(goal, None)
                return {**self._earned(ex.lift(1) if reward is None else reward), "reach": goal}
        raise UnsupportedError(f"JANI has no property for {type(query).__name__}")

    def _lasting(self, goal: Expr, unless: Expr | None) -> tuple[Expr, Expr | None]:
        """The conditions, made false in the states that our queries skip, if that matters."""
        if not may_be_missed(self.model, goal, unless, self.prover):
            return goal, unless
        return goal & self.is_stable, None if unless is None else unless & self.is_stable

    def _earned(self, amount: Expr) -> Json:
        if self.is_discrete:
            self.features.add("state-exit-rewards")
        kind = "exit" if self.is_discrete else "time"
        return {"op": "Emax", "exp": ex.as_number(amount), "accumulate": [kind]}

    def _time(self, time: float) -> float:
        if self.is_discrete and time % 1:
            raise UnsupportedError(
                f"in discrete time a bound counts steps, so it cannot be {time:g}"
            )
        return int(time) if self.is_discrete else time
