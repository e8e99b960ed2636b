"""From actions to a model's events."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

from raresim._analysis.satisfiability import Prover
from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.data import Branch, Check, Clock, Event, ModelData, Variable
from raresim._model.distributions import Distribution, Exponential
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import FALSE, ONE, TRUE, Action, Edge, enabled, outcomes_of
from raresim._readers.automata.clocks import ClockAnalysis, Move
from raresim._readers.automata.confluence import confluence_checks
from raresim._readers.automata.determinism import OPEN_CHOICE, settle_choices
from raresim._readers.automata.listeners import fold_listeners
from raresim._readers.automata.probe import probe
from raresim._util.unique_names import Names

_URGENT, _BEFORE_URGENT = 1, 2


def add_events(
    model: ModelData,
    actions: Sequence[Action],
    laws: Mapping[str, Distribution],
    prover: Prover,
    checks: Iterable[Check] = (),
) -> None:
    """Give the model the events of these actions, whose clocks have those laws.

    The actions are used up. `checks` are further conditions, to be probed with IOSA's own.
    """
    _Lowering(model, laws, prover, list(checks)).run(actions)


class _Lowering:
    def __init__(
        self,
        model: ModelData,
        laws: Mapping[str, Distribution],
        prover: Prover,
        checks: list[Check],
    ) -> None:
        self.model, self.laws, self.prover, self.checks = model, laws, prover, checks
        self.variable_names, self.event_names = Names(model.variables), Names()
        self.running: dict[str, Expr] = {}
        """For each clock not proved safe, a variable that is true until it runs out."""
        self.whole: dict[str, str] = {}
        """The clocks whose actions make one event, and its name."""
        self.restarters: list[Event] = []
        self.idle_branches: set[int] = set()

    def run(self, actions: Sequence[Action]) -> None:
        for action in actions:
            if action.clock is not None and action.clock not in self.laws:
                message = f"the clock {action.clock} is never set, so it has no distribution"
                raise InputError(message, action.place)
        self.checks += settle_choices(actions, self.prover)
        aging = {clock for clock, law in self.laws.items() if not isinstance(law, Exponential)}
        self.checks += confluence_checks(actions, aging, self.model.variables, self.prover)
        self._plan_clocks(actions)
        actions = fold_listeners(actions, self.prover)
        groups: dict[str | int, list[Action]] = {}
        for rank, action in enumerate(actions):
            is_part = action.clock is not None and action.clock in self.whole
            groups.setdefault(str(action.clock) if is_part else rank, []).append(action)
        for event in (*map(self._event, groups.values()), *self.restarters):
            self.model.add_event(event)
        probe(self.model, self.checks, self.idle_branches)
        self.model.checks += self.checks

    def _plan_clocks(self, actions: Sequence[Action]) -> None:
        """Leave on each outcome only the resets that its event must carry out."""
        analysis = ClockAnalysis(actions, self.model.variables, self.prover)
        plans = [(clock, *self._plan(clock, analysis)) for clock in analysis.users]
        urgent = ex.any_of(enabled(action.edges) for action in actions if action.is_urgent)
        for clock, is_safe, _ in plans:
            if not is_safe:
                self._watch(clock, analysis, urgent)
        settings = [(c, [(m, m.sets(c)) for m in moves]) for c, _, moves in plans if moves]
        for action in actions:
            for outcome in outcomes_of(action.all_edges()):
                outcome.resets = {}
        for clock, kept in settings:
            self._keep_resets(clock, kept)

    def _plan(self, clock: str, analysis: ClockAnalysis) -> tuple[bool, list[Move]]:
        """Whether the clock is safe, and the moves that must start it anew."""
        is_safe = analysis.is_safe(clock)
        moves: list[Move] = []
        is_whole = not is_safe
        if not isinstance(self.laws[clock], Exponential):
            others = (move for move in analysis.handlers(clock) if not move.fires(clock))
            moves = list(analysis.interruptions(clock) if is_safe else others)
            is_whole = is_whole or bool(moves) or analysis.is_handed_over(clock)
        if is_whole:
            users = analysis.users[clock]
            self.whole[clock] = self.event_names.fresh(users[0].name if len(users) == 1 else clock)
        return is_safe, moves

    def _flag(self, name: str, init: bool, owner: Action) -> Expr:
        name = self.variable_names.fresh(name)
        return self.model.add_variable(
            Variable(name, 0, 1, int(init), True, owner.module, owner.place)
        )

    def _watch(self, clock: str, analysis: ClockAnalysis, urgent: Expr) -> None:
        """Let the clock run whether or not it is waited for, and object if it is once spent."""
        user = analysis.users[clock][0]
        running = self.running[clock] = self._flag(f"{clock}.running", True, user)
        for move in analysis.handlers(clock):
            kept = FALSE if move.fires(clock) else running
            move.outcome.updates[ex.leaf(running)] = move.sets(clock) | kept
        message = (
            f"{OPEN_CHOICE}: an edge waits for the clock {clock}, which has run out; "
            "set it again on each edge that leads here"
        )
        self.checks.append(
            Check(running | ~analysis.waited_for[clock] | urgent, message, user.place)
        )

    def _keep_resets(self, clock: str, settings: Sequence[tuple[Move, Expr]]) -> None:
        """An event's resets cannot depend on its outcome; those that do go through a flag."""
        flag = None
        for move, condition in settings:
            party = move.action.listeners[move.part - 1] if move.part else [move.edge]
            if all(len(edge.outcomes) == 1 for edge in party):
                move.outcome.resets[clock] = condition
                continue
            if flag is None:
                flag = self._flag(f"{clock}.due", False, move.action)
                lower = Branch(flag, ONE, ((ex.leaf(flag), FALSE),), move.edge.place)
                self.restarters.append(
                    Event(
                        self.event_names.fresh(f"{clock}.set"),
                        ((lower,),),
                        priority=_BEFORE_URGENT,
                        resets=((self.whole[clock], TRUE),),
                        place=move.edge.place,
                    )
                )
            move.outcome.updates[ex.leaf(flag)] = condition | flag

    def _event(self, actions: Sequence[Action]) -> Event:
        """The event of one action, or of all those on one clock."""
        first, clock = actions[0], actions[0].clock or ""
        law = self.laws.get(clock)
        rate = ex.lift(law.rate) if isinstance(law, Exponential) else ONE
        running = self.running.get(clock, TRUE)
        edges = [edge for action in actions for edge in action.edges]
        sender = as_branches(edges, running, rate)
        if clock in self.running:
            spend = ((ex.leaf(running), FALSE),)
            sender.append(Branch(running & ~enabled(edges), rate, spend, first.place))
            self.idle_branches.add(id(sender[-1]))
        participants = [tuple(sender)]
        for action in actions:
            sent = enabled(action.edges) if clock in self.whole else TRUE
            participants += [tuple(as_listener(own, sent)) for own in action.listeners]
        resets: dict[str, list[Expr]] = {}
        for edge in edges:
            for other, condition in edge.outcomes[0].resets.items():
                resets.setdefault(self.whole[other], []).append(edge.guard & condition)
        return Event(
            self.whole.get(clock) or self.event_names.fresh(first.name),
            tuple(participants),
            None if law is None or isinstance(law, Exponential) else Clock(law),
            _URGENT if first.is_urgent else None,
            tuple((name, ex.any_of(conditions)) for name, conditions in resets.items()),
            first.group,
            first.place,
        )


def as_branches(edges: Sequence[Edge], condition: Expr = TRUE, rate: Expr = ONE) -> list[Branch]:
    """A participant that takes one of the edges, if the condition holds."""
    branches = []
    for edge in edges:
        guard = edge.guard if condition is TRUE else condition & edge.guard
        for outcome in edge.outcomes:
            weight = outcome.weight if rate is ONE else rate * outcome.weight
            branches.append(Branch(guard, weight, tuple(outcome.updates.items()), edge.place))
    return branches


def as_listener(edges: Sequence[Edge], condition: Expr = TRUE) -> list[Branch]:
    """As `as_branches`, for one that never blocks: if it can take no edge, it stays as it is."""
    deaf = Branch(~(condition & enabled(edges)), ONE, (), edges[0].place)
    return [*as_branches(edges, condition), deaf]
