"""Models made to mislead an automatic method. The tests and the coverage audit both run them.

Each is small enough for `exact`, which gives its true value. Those in continuous time also come
"crowded": beside three queues that change nothing but make its states far too many to write out.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import raresim as rs
from raresim._model.queries import Query

Case = tuple[rs.Model, Query]
CASES: dict[str, Callable[[], Case]] = {}


def case(build: Callable[[], Case]) -> Callable[[], Case]:
    CASES[build.__name__.replace("_", "-")] = build
    return build


@cache
def exact_value(name: str) -> float:
    return rs.estimate(*CASES[name](), method="exact", threads=1).value


def crowd(model: rs.Model) -> rs.Model:
    for i in range(3):
        _counter(model, f"idle{i}", 1000, 0.1, 0.5)
    return model


def crowded(name: str) -> Case:
    model, query = CASES[name]()
    return crowd(model), query


def _birth_and_death(
    model: rs.Model, count: rs.Expr, most: int, up: rs.Expr | float, down: rs.Expr | float
) -> None:
    model.event(f"{count} up", rate=up, when=count < most, update={count: count + 1})
    model.event(f"{count} down", rate=down, when=count > 0, update={count: count - 1})


def _counter(
    model: rs.Model, name: str, most: int, up: rs.Expr | float, down: rs.Expr | float
) -> rs.Expr:
    count = model.variable(name, 0, most)
    _birth_and_death(model, count, most, up, down)
    return count


@case
def shorter_way_is_rarer() -> Case:
    """One step fails the system, but five likelier ones do it ten thousand times as often."""
    model = rs.Model()
    shock, worn = _counter(model, "shock", 1, 1e-14, 1), _counter(model, "worn", 5, 1e-2, 1)
    return model, rs.SteadyState((shock == 1) | (worn == 5))


@case
def two_ways_of_like_weight() -> Case:
    """Half the answer lies in two very rare steps, and half in twenty common ones."""
    model = rs.Model()
    pair, queue = _counter(model, "pair", 2, 2e-5, 1), _counter(model, "queue", 20, 1, 3)
    return model, rs.SteadyState((pair == 2) | (queue == 20))


@case
def repair_waits_for_a_second_failure() -> Case:
    model = rs.Model()
    failed, called = model.variable("failed", 0, 5), model.flag("called")
    calls = {failed: failed + 1, called: called | (failed >= 1)}
    model.event("fail", rate=1e-3 * (6 - failed), when=failed < 5, update=calls)
    model.event("mend", rate=1, when=called, update={failed: failed - 1, called: failed > 1})
    return model, rs.SteadyState(failed == 5)


@case
def fast_harmless_cycle() -> Case:
    """A hundred harmless events pass during each repair."""
    model = rs.Model()
    _counter(model, "poll", 1, 100, 100)
    return model, rs.MeanTimeTo(_counter(model, "failed", 3, 1e-4, 1) == 3)


@case
def bottleneck_upstream() -> Case:
    """The watched queue overflows by draining a backlog that builds up before it."""
    model = rs.Model()
    first, second = model.variable("first", 0, 60), model.variable("second", 0, 15)
    model.event("arrive", rate=1, when=first < 60, update={first: first + 1})
    passes = {first: first - 1, second: rs.minimum(second + 1, 15)}
    model.event("pass", rate=1.3, when=first > 0, update=passes)
    model.event("leave", rate=4, when=second > 0, update={second: second - 1})
    return model, rs.SteadyState(second == 15)


@case
def rates_twelve_orders_apart() -> Case:
    model = rs.Model()
    quick, slow = _counter(model, "quick", 2, 1e-9, 1e3), _counter(model, "slow", 4, 1e-6, 1)
    return model, rs.SteadyState((quick == 2) | (slow == 4))


@case
def short_horizon() -> Case:
    """Nothing is rare but the time allowed."""
    model = rs.Model()
    return model, rs.Reach(_counter(model, "stage", 10, 1, 0.1) == 10, within=0.3)


@case
def long_survival() -> Case:
    """What is rare is that something does not happen."""
    model = rs.Model()
    return model, rs.At(_counter(model, "stage", 3, 1, 0) < 3, 25)


@case
def rare_long_outage() -> Case:
    """Short outages are common. Most downtime comes from a kind that crude pilots never meet."""
    model = rs.Model()
    brief, lasting = _counter(model, "brief", 1, 1e-2, 1), _counter(model, "lasting", 1, 3e-6, 1e-4)
    return model, rs.SteadyState((brief == 1) | (lasting == 1))


@case
def rare_large_reward() -> Case:
    """The reward is seldom zero, yet most of its mean comes from one state in a billion."""
    model = rs.Model()
    queue = _counter(model, "queue", 30, 1, 2)
    return model, rs.SteadyState(queue + 5e9 * (queue == 30))


@case
def rare_storm() -> Case:
    """The queue overflows mostly in a storm, which the goal does not mention."""
    model = rs.Model()
    storm = _counter(model, "storm", 1, 1e-8, 0.05)
    queue = _counter(model, "queue", 25, rs.where(storm == 1, 6, 1), 3)
    return model, rs.Reach(queue == 25, within=20)


@case
def detour() -> Case:
    """The direct way up is all but shut; the likely one starts by going down."""
    model = rs.Model()
    level, armed = model.variable("level", 0, 14, init=5), model.flag("armed")
    climb = rs.where(level > 5, rs.where(armed, 0.5, 0.005), rs.where(level < 5, 2, 0.5))
    _birth_and_death(model, level, 14, climb, rs.where(level > 5, 2, 0.2))
    model.event("arm", rate=1, when=(level == 0) & ~armed, update={armed: True})
    model.event("disarm", rate=0.1, when=armed, update={armed: False})
    return model, rs.MeanTimeTo(level == 14)


@case
def imperfect_cover() -> Case:
    """One failure in a million skips the spares."""
    model = rs.Model()
    failed = model.variable("failed", 0, 3)
    outcomes = [(1 - 1e-6, {failed: failed + 1}), (1e-6, {failed: rs.maximum(failed, 3)})]
    model.event("fail", rate=1e-3, when=failed < 3, branches=outcomes)
    model.event("mend", rate=1, when=failed > 0, update={failed: failed - 1})
    return model, rs.TimeIn(failed == 3, 50)


@case
def run_of_heads() -> Case:
    """In discrete time, and with every slip going back to the start."""
    model = rs.Model("discrete")
    heads = model.variable("heads", 0, 30)
    model.event("toss", when=heads < 30, branches=[(0.4, {heads: heads + 1}), (0.6, {heads: 0})])
    return model, rs.Reach(heads == 30, within=50)


CROWDED = [name for name, build in CASES.items() if build()[0].time == "continuous"]
