"""A JANI file's properties, and the labels, rewards and formulas that queries may name."""

from __future__ import annotations

import contextlib
import math
from functools import cache

from raresim._errors import InputError, LimitError, RaresimError, located
from raresim._model import expressions as ex
from raresim._model.data import Check, Property
from raresim._model.expressions import Expr
from raresim._model.queries import At, MeanTimeTo, Query, Reach, SteadyState, TimeIn
from raresim._readers.jani import conventions
from raresim._readers.jani.declarations import Network
from raresim._readers.jani.document import Node
from raresim._readers.jani.expressions import Scope
from raresim._readers.jani.rewards import Rewards
from raresim._readers.jani.vanishing_states import may_be_missed
from raresim._readers.language.scope import scalar

_ONE_VALUE = ("values", "min", "max", "sum", "avg")


def add_questions(network: Network, rewards: Rewards) -> None:
    """A fault in one property spoils only that property."""
    reader = _Reader(network, rewards)
    reader.export_transients()
    reader.export_formulas()
    for name, node in network.root.named("properties").items():
        if name.startswith(conventions.CHECK):
            condition = reader.condition(node.child("expression"), "values")
            network.model.checks.append(Check(condition, node.hint("") or name, node.place()))
            continue
        query: Query | RaresimError
        try:
            with located(node.place):
                query = reader.query(node)
                reader.refuse_fleeting(query, node)
        except RaresimError as error:
            query = error.with_traceback(None)
        network.model.properties.append(Property(name, query, name))


class _Reader:
    def __init__(self, network: Network, rewards: Rewards) -> None:
        self.network, self.rewards = network, rewards
        self.model, self.builder = network.model, network.builder
        self.builder.deadlock = cache(lambda: self.model.built_in_label("deadlock"))
        # FIG's properties name local variables too.
        self.scope = Scope(network.scope)
        local = self.scope.names
        for instance in network.instances:
            for name, meaning in instance.scope.names.items():
                if name in local:
                    local[name] = InputError(f"several automata have a variable named {name}")
                elif name not in network.scope.names:
                    local[name] = meaning

    def export_transients(self) -> None:
        """Converters put a prefix before a name that is taken; it goes by its own name here."""
        transients = self.network.transients
        for name, (variable, _, node) in transients.items():
            in_states = self.rewards.transients.in_states[name]
            if (whole := node.hint(conventions.STATE_PART)) in self.model.rewards:
                self.model.state_rewards[str(whole)] = ex.as_real(in_states)
                continue
            is_label = variable.type == "bool"
            short = name.removeprefix(conventions.LABEL if is_label else conventions.REWARD)
            twin = transients.get(short)
            is_taken = twin is not None and (twin.variable.type == "bool") == is_label
            known_as = name if is_taken or not short else short
            if is_label:
                self.model.labels[known_as] = self.model.definitions[name] = in_states
                continue
            with contextlib.suppress(InputError):  # a property that needs it says why
                self.model.set_reward(known_as, self._earned(variable))
                if self.rewards.is_assigned(variable):
                    self.model.state_rewards[known_as] = ex.as_real(in_states)

    def export_formulas(self) -> None:
        for name, function in self.network.scope.functions.items():
            if not function.get("parameters") and name not in self.network.scope.names:
                call = Node(op="call", function=name)
                owner = Node(call=call)
                for node in (call, owner):
                    node.source, node.offset = function.source, function.offset
                try:
                    value = self._quantity(owner, "call")
                    self.model.definitions[name] = self.rewards.in_states(value)
                except LimitError:
                    raise
                except InputError:
                    continue  # unused, or else refused where it is used

    def condition(self, owner: Node, key: str) -> Expr:
        written = self.builder.typed(owner, key, self.scope, "bool", "this part of a property")
        return self.rewards.in_states(written)

    def _quantity(self, owner: Node, key: str) -> Expr:
        with located(lambda: owner.place(key)):
            return scalar(self.builder.meaning(owner, key, self.scope))

    def _earned(self, reward: Expr) -> Expr:
        """What states earn, and the steps that assign a variable of the reward."""
        in_states = self.rewards.in_states(reward)
        if not self.rewards.is_assigned(reward):
            return in_states
        return in_states + self.rewards.on_steps(reward, everywhere=False)

    def _in_the_long_run(self, node: Node) -> Expr:
        reward = self._quantity(node, "exp")
        if node.texts("accumulate"):
            return self._accumulated(node, reward)
        if reward.type == "bool":
            return self.rewards.in_states(reward)
        if ex.constant_of(self.rewards.unassigned(reward)) != 0:
            # By the standard every step would earn it too, which is seldom what is meant.
            kind = "exit" if self.model.time == "discrete" else "time"
            node.refuse(f'this long-run value with no "accumulate"; ["{kind}"] gives its mean')
        return self._earned(reward)

    def query(self, owner: Node) -> Query:
        node = self._operator(owner.only("name", "expression"), "expression")
        if node["op"] == "filter":
            node.only("op", "fun", "states", "values")
            states = node.need("states")
            if not isinstance(states, Node) or states.get("op") != "initial":
                node.refuse("filters over states other than the initial one", "states")
            values = self._operator(node, "values")
            if values["op"][1:] in ("min", "max") and node.text("fun") not in _ONE_VALUE:
                node.refuse(f"the filter function {node['fun']}", "fun")
            node = values
        match node["op"]:
            case "Pmin" | "Pmax":
                return self._path(self._operator(node.only("op", "exp"), "exp"))
            case "Emin" | "Emax":
                return self._expectation(node)
            case "Smin" | "Smax":
                return SteadyState(self._in_the_long_run(node.only("op", "exp", "accumulate")))
            case "<" | "≤" | ">" | "≥":
                node.refuse("comparisons with a threshold; ask for the value itself", "op")
        node.refuse(f"a property with the operator {node['op'][:40]}; it reads P, E and S", "op")

    def refuse_fleeting(self, query: Query, node: Node) -> None:
        unless = query.unless if isinstance(query, Reach) else None
        if isinstance(query, Reach | MeanTimeTo) and may_be_missed(
            self.model, query.goal, unless, self.network.prover
        ):
            node.refuse("a goal, or a condition under U, that may change for only an instant")

    def _operator(self, owner: Node, key: str) -> Node:
        if not isinstance(owner.need(key), Node) or "op" not in owner[key]:
            owner.refuse("a plain expression in place of a property's operator", key)
        node = owner.child(key)
        node.text("op")
        return node

    def _path(self, node: Node) -> Query:
        if node["op"] not in ("U", "F"):
            node.refuse(f"the path operator {node['op'][:40]}; it reads U and F", "op")
        if node.get("reward-bounds"):
            node.refuse("reward bounds", "reward-bounds")
        sides = ("left", "right") if node["op"] == "U" else ("exp",)
        node.only("op", *sides, "time-bounds", "step-bounds", "reward-bounds")
        holding = self.condition(node, "left") if node["op"] == "U" else ex.lift(True)
        goal, always = self.condition(node, sides[-1]), ex.constant_of(holding) is True
        start, stop = 0.0, math.inf
        if key := self._time_key(node, "bounds"):
            start, stop = self._window(node.child(key))
            if start == stop and always:
                return At(goal, stop)
            if start > 0:
                node.refuse("lower time bounds, but for a single instant under F", key)
        return Reach(goal, None if always else ~holding, None if stop == math.inf else stop)

    def _time_key(self, node: Node, kind: str) -> str | None:
        """Which of time-KIND and step-KIND is given. In discrete time they are one."""
        keys = [key for key in (f"time-{kind}", f"step-{kind}") if key in node]
        if f"step-{kind}" in keys and (self.model.time != "discrete" or len(keys) > 1):
            node.refuse("counting steps, but as the time of a DTMC", f"step-{kind}")
        return keys[0] if keys else None

    def _time(self, owner: Node, key: str) -> float:
        type_: ex.Type = "int" if self.model.time == "discrete" else "real"
        time = float(self.builder.constant(owner, key, self.scope, type_, "a time bound"))
        if not 0 <= time < math.inf:
            owner.fail(f"a time bound must be finite and not negative, but is {time:g}", key)
        return time

    def _window(self, node: Node) -> tuple[float, float]:
        node.only("lower", "lower-exclusive", "upper", "upper-exclusive")
        start = self._time(node, "lower") if "lower" in node else 0.0
        stop = self._time(node, "upper") if "upper" in node else math.inf
        is_discrete = self.model.time == "discrete"
        if "lower" in node and node.typed("lower-exclusive", bool, False):
            start = start + 1 if is_discrete else math.nextafter(start, math.inf)
        if "upper" in node and node.typed("upper-exclusive", bool, False):
            stop = stop - 1 if is_discrete else math.nextafter(stop, -1)
        if start > stop:
            node.fail("the time interval is empty")
        return start, stop

    def _expectation(self, node: Node) -> Query:
        if node.get("reward-instants"):
            node.refuse("reward instants", "reward-instants")
        node.only(
            "op", "exp", "accumulate", "reach", "time-instant", "step-instant", "reward-instants"
        )
        reward, key = self._quantity(node, "exp"), self._time_key(node, "instant")
        accumulates = bool(node.texts("accumulate"))
        if key and "reach" in node:
            node.refuse("an expectation with both a goal and a time bound")
        if key:
            time = self._time(node, key)
            if accumulates:
                return TimeIn(self._accumulated(node, reward), time)
            return At(self.rewards.in_states(reward), time)
        if "reach" not in node:
            node.refuse("total rewards, with neither a goal nor a time bound")
        if not accumulates:
            node.refuse("the expected value of an expression on reaching a goal")
        earned = self._accumulated(node, reward)
        return MeanTimeTo(
            self.condition(node, "reach"), None if ex.constant_of(earned) == 1 else earned
        )

    def _accumulated(self, node: Node, reward: Expr) -> Expr:
        terms, kinds = [], dict.fromkeys(node.texts("accumulate"))
        if self.model.time == "discrete" and "time" in kinds:
            del kinds["time"]
            if not kinds:
                node.fail('in a dtmc no time passes: accumulate on "exit" or "steps"', "accumulate")
        for kind in kinds:
            if kind == "steps":
                terms.append(self.rewards.on_steps(reward))
            elif kind == "time":
                terms.append(self.rewards.in_states(reward))
            elif kind == "exit":
                terms.append(self.rewards.on_leaving(self.rewards.in_states(reward)))
            else:
                node.fail('"accumulate" may hold "steps", "time" and "exit"', "accumulate")
        return terms[0] if len(terms) == 1 else ex.total(terms)
