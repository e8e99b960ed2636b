"""The clocks of a stochastic timed automaton, in the form that FIG writes.

A JANI clock c counts up. A real variable x holds its deadline: an edge sets c to 0 and draws x, an
edge that waits has `c ≥ x` in its guard, and `c ≤ x` in the location's time-progress condition
keeps it from being late. Together they are one clock of IOSA.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from raresim._analysis.satisfiability import literals
from raresim._errors import located
from raresim._model import distributions
from raresim._model import expressions as ex
from raresim._model.data import Check
from raresim._model.distributions import Distribution
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import FALSE, TRUE, Action, Outcome, enabled
from raresim._readers.automata.determinism import OPEN_CHOICE
from raresim._readers.automata.distributions import LAWS, make_law, record_law
from raresim._readers.jani import conventions
from raresim._readers.jani.declarations import Instance, Network
from raresim._readers.jani.document import Node
from raresim._readers.jani.expressions import Scope, value_of
from raresim._readers.jani.transients import Transients

_UNIT = distributions.Uniform(0, 1)

Settings = Mapping[str, tuple[Expr, Node]]
"""The values that one destination gives to clocks and real variables, each with its assignment."""


class Timers:
    def __init__(self, network: Network, transients: Transients) -> None:
        self.network, self._transients = network, transients
        self.laws: dict[str, Distribution] = {}
        self._deadlines: dict[str, Expr] = {}
        self._owners: dict[str, Instance] = {}
        self._settings: list[tuple[Instance, Outcome, Settings]] = []
        metadata = network.root.get("metadata")
        self._is_by_fig = isinstance(metadata, Node) and metadata.get("author") == "FIG translator"

    def _is_timed(self, expr: Expr) -> bool:
        network = self.network
        if not (network.clocks or network.reals or network.builder.samples):
            return False
        names = ex.variables_in(expr)
        return any(n in network.clocks or n in network.reals or n[0] == "#" for n in names)

    def split_guard(self, guard: Expr, instance: Instance, node: Node) -> tuple[Expr, str | None]:
        """The guard without its `c ≥ x`, and that clock."""
        if not self._is_timed(guard):
            return guard, None
        plain, clocks = [], set()
        for term, truth in literals(guard):
            if not self._is_timed(term):
                plain.append(term if truth else ~term)
                continue
            if not truth or ex.op(term) not in ("le", "eq"):
                node.refuse("this condition on a clock; it must be clock ≥ deadline in a guard")
            deadline, clock = ex.operands(term)
            if ex.op(term) == "eq" and ex.leaf(deadline) in self.network.clocks:
                deadline, clock = clock, deadline
            clocks.add(self._pair(clock, deadline, instance, node))
        if len(clocks) > 1:
            node.refuse("an edge that waits for two clocks")
        return ex.all_of(plain), clocks.pop()

    def _pair(self, clock: Expr, deadline: Expr, instance: Instance, node: Node) -> str:
        network = self.network
        is_deadline = ex.op(deadline) == "const" or ex.name_of(deadline) in network.reals
        if ex.name_of(clock) not in network.clocks or not is_deadline:
            node.refuse(
                "this condition on a clock; a guard needs clock ≥ deadline, and time-progress "
                "clock ≤ deadline, with a real variable or a constant as the deadline"
            )
        name: str = ex.leaf(clock)
        if ex.leaf(self._deadlines.setdefault(name, deadline)) != ex.leaf(deadline):
            node.refuse(f"a clock with two deadlines ({name})")
        self._own(name, instance, node)
        return name

    def _own(self, name: str, instance: Instance, node: Node) -> None:
        if self._owners.setdefault(name, instance) is not instance:
            node.refuse(f"a clock that two automata use ({name})")

    def note(self, instance: Instance, outcome: Outcome, settings: Settings) -> None:
        """Remember assignments, for when the guards have told which deadline is whose."""
        if settings:
            self._settings.append((instance, outcome, settings))

    def set_clocks(self) -> None:
        """Turn the assignments into resets and laws."""
        network, clock_of = self.network, dict[str, str]()
        for clock, deadline in self._deadlines.items():
            if (real := ex.name_of(deadline)) is None:
                with located(network.clocks[clock].place):
                    self.laws[clock] = make_law("dirac", [ex.leaf(deadline)])
            elif clock_of.setdefault(real, clock) != clock:
                network.reals[real][1].refuse("a deadline that two clocks share")
        for instance, outcome, settings in self._settings:
            for name, (value, node) in settings.items():
                if name in self._deadlines:
                    self._own(name, instance, node)
                    outcome.resets[name] = self._reset(name, settings)
                elif name in clock_of:
                    if clock_of[name] not in settings:
                        node.refuse(f"a new deadline for a clock that runs on ({clock_of[name]})")
                    law = self._law(_conditional(name, value)[1], instance.scope, node)
                    is_meant = conventions.TRUNCATED_NORMAL in network.root.texts("features")
                    record_law(self.laws, clock_of[name], law, node.place(), warn=not is_meant)
        for name, clock in clock_of.items():
            first, node = network.reals[name]
            if first != 0 and not (
                first > 0 and self.laws.get(clock) == distributions.Deterministic(first)
            ):
                node.refuse("a deadline whose initial value is not 0", "initial-value")

    def _reset(self, clock: str, settings: Settings) -> Expr:
        """The condition under which these assignments set the clock."""
        value, node = settings[clock]
        condition, start = _conditional(clock, value)
        if ex.constant_of(start) != 0 or self._is_timed(condition):
            node.refuse(f"setting a clock ({clock}) to anything but 0")
        real, key = ex.name_of(self._deadlines[clock]), self.network.prover.key
        if real is not None:
            drawn = settings.get(real)
            if drawn is None or key(_conditional(real, drawn[0])[0]) != key(condition):
                node.refuse(f"setting a clock ({clock}) without drawing its deadline")
        return condition

    def _law(self, value: Expr, scope: Scope, node: Node) -> Distribution:
        with located(lambda: node.place("value")):
            if ex.op(value) == "const":
                return make_law("dirac", [ex.leaf(value)])
            if ex.op(value) == "ite":
                return self._mixture(value, scope, node)
            match ex.operands_if(value, "mul"):
                case (factor, draw) if ex.op(factor) == "const":
                    law = self._drawn(draw, scope, node)
                    if isinstance(law, distributions.Gamma):
                        return make_law("gamma", [law.shape, law.scale * ex.leaf(factor)])
            return self._drawn(value, scope, node)

    def _drawn(self, value: Expr, scope: Scope, node: Node) -> Distribution:
        sample = self.network.builder.samples.get(ex.name_of(value) or "")
        if sample is None:
            node.refuse("this deadline; it must be a constant, or one draw from a distribution")
        name = sample.only("distribution", "args").text("distribution")
        if name.lower() not in LAWS:
            sample.refuse(f"the distribution {name[:40]}", "distribution")
        written = self.network.builder.scalars(sample, "args", scope)
        arguments = [float(value_of(a, f"a parameter of {name}", sample, "args")) for a in written]
        if name.lower() == "gamma" and not self._is_by_fig and len(arguments) == 2:
            shape, rate = arguments  # FIG writes a scale, against the standard
            arguments = [shape, 1 / rate if rate > 0 else rate]
        return make_law(name.lower(), arguments)

    def _mixture(self, value: Expr, scope: Scope, node: Node) -> Distribution:
        """`Uniform(0, 1) < p ? Exponential(a) : ...` is hyperexponential."""
        phases, rest = [], 1.0
        while ex.op(value) == "ite":
            test, chosen, value = ex.operands(value)
            match ex.operands_if(test, "lt"):
                case (draw, p) if ex.op(p) == "const" and self._drawn(draw, scope, node) == _UNIT:
                    phases.append((rest * ex.leaf(p), chosen))
                    rest *= 1 - ex.leaf(p)
                case _:
                    node.refuse("a deadline whose distribution depends on the state")
        phases.append((rest, value))
        laws = [self._drawn(phase, scope, node) for _, phase in phases]
        rates = [law.rate for law in laws if isinstance(law, distributions.Exponential)]
        if len(rates) != len(laws):
            node.refuse("mixtures of distributions that are not exponential")
        return distributions.HyperExponential([chance for chance, _ in phases], rates)

    def progress_checks(self, actions: Sequence[Action]) -> Iterator[Check]:
        """Time must stop exactly when an edge is due: neither sooner, nor later."""
        bounds, halts = self._invariants()
        halted = ex.any_of(condition for condition, _ in halts)
        urgent = [action for action in actions if action.is_urgent]
        yield from self._agree(halts, urgent, "an edge with no clock or rate", FALSE)
        by_clock: dict[str, list[Action]] = {}
        for action in actions:
            by_clock.setdefault(action.clock or "", []).append(action)
        for clock in self._deadlines:
            what = f"an edge that waits for {clock}"
            yield from self._agree(bounds.get(clock, []), by_clock.get(clock, []), what, halted)

    def _agree(
        self, stops: Sequence[tuple[Expr, Node]], actions: Sequence[Action], what: str, excuse: Expr
    ) -> Iterator[Check]:
        possible = self.network.prover.possible
        stopped = ex.any_of(condition for condition, _ in stops)
        due = ex.any_of(enabled(action.edges) for action in actions)
        if possible(stopped, ~due) and possible(stopped, ~due, ~excuse):
            message = f"time cannot advance: time-progress stops it, but {what} is not enabled"
            yield Check(~stopped | due | excuse, message, stops[0][1].place())
        if possible(due, ~stopped) and possible(due, ~stopped, ~excuse):
            message = f"{OPEN_CHOICE}: {what} is enabled, but time-progress lets it be put off"
            yield Check(~due | stopped | excuse, message, actions[0].place)

    def _invariants(self) -> tuple[dict[str, list[tuple[Expr, Node]]], list[tuple[Expr, Node]]]:
        """When each clock may not pass its deadline, and when time may not pass at all."""
        bounds: dict[str, list[tuple[Expr, Node]]] = {}
        halts: list[tuple[Expr, Node]] = []
        for instance in self.network.instances:
            for name, location in instance.locations.items():
                if "time-progress" not in location:
                    continue
                node, here = location.child("time-progress"), instance.is_at(name)
                whole = self.network.builder.typed(
                    node, "exp", instance.scope, "bool", "time-progress", timed=True
                )
                for term, truth in literals(self._transients.read_in_state(whole)):
                    broken = list(literals(~term if truth else term))
                    timed = [part for part in broken if self._is_timed(part[0])]
                    rest = (t if holds else ~t for t, holds in broken if not self._is_timed(t))
                    condition = ex.all_of([here, *rest])
                    if not timed:
                        halts.append((condition, node))
                        continue
                    if len(timed) > 1 or timed[0][1] or ex.op(timed[0][0]) != "le":
                        node.refuse("this time-progress; it must join terms b ⇒ clock ≤ deadline")
                    elapsed, deadline = ex.operands(timed[0][0])
                    clock = self._pair(elapsed, deadline, instance, node)
                    bounds.setdefault(clock, []).append((condition, node))
        return bounds, halts


def _conditional(name: str, value: Expr) -> tuple[Expr, Expr]:
    """`b ? v : name` gives b and v."""
    match ex.operands_if(value, "ite"):
        case (test, then, otherwise) if ex.name_of(otherwise) == name:
            return test, then
    return TRUE, value
