"""Hidden failures that proof tests and inspections find, on a timetable."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import raresim as rs
from raresim import Deterministic

from .case import Case, Problem, Question, lognormal, weibull, within
from .oracles import laws, reliability, timetables
from .oracles.timetables import SafetyFunction

BETWEEN_TICKS = "Markov between the ticks, solved numerically"


def safety_function(given: SafetyFunction) -> Problem:
    model = rs.Model()
    channels = [model.variable(f"c{i}", 0, 3) for i in range(given.channels)]
    for mode, rate, beta in given.modes:
        for i, x in enumerate(channels):
            model.event(f"fail{mode}_{i}", rate=rate * (1 - beta), when=x == 0, update={x: mode})
        model.event(
            f"common{mode}",
            rate=rate * beta,
            when=rs.any_of(x == 0 for x in channels),
            update={x: rs.where(x == 0, mode, x) for x in channels},
        )
    for i, x in enumerate(channels):
        model.event(f"mend{i}", rate=1 / given.repair_time, when=x == 3, update={x: 0})
        model.event(
            f"test{i}",
            delay=Deterministic(given.interval),
            age=given.interval * i / given.channels * given.is_staggered,
            update={x: rs.where(x == 1, 3, x)},
        )
    if given.test_coverage < 1:
        model.event(
            "overhaul",
            delay=Deterministic(given.interval * given.tests_per_overhaul),
            update={x: rs.where(x == 2, 3, x) for x in channels},
        )
    return model, rs.SteadyState(sum(x != 0 for x in channels) >= 2)


def inspected_unit(rate: float, common: float, period: float, ask: Question) -> Problem:
    """Two out of three, with a crew that comes when called and for a routine visit."""
    net = rs.PetriNet()
    up, seen, hidden = (
        [net.place(f"{state}{i}", int(state == "up")) for i in range(3)]
        for state in ("up", "seen", "hidden")
    )
    spare, home = net.place("spare", 1), net.place("home", 1)
    no_spare, out, site, inspecting, restoring, back = map(
        net.place, ["no_spare", "out", "site", "inspecting", "restoring", "back"]
    )
    for i in range(3):
        net.timed(f"fail{i}", rate=rate, inputs=up[i], outputs=seen[i])
        net.timed(f"fail_unseen{i}", rate=rate, inputs=up[i], outputs=hidden[i])
        net.timed(
            f"find{i}",
            rate=10 / sum(hidden),
            inputs=hidden[i],
            outputs=seen[i],
            guard=inspecting > 0,
        )
    net.timed("common", rate=common, inputs=up, outputs=seen)
    net.timed("spare_out", rate=0.1, inputs=spare, outputs=no_spare)
    net.timed("spare_back", rate=5, inputs=no_spare, outputs=spare)
    net.timed(
        "visit",
        delay=Deterministic(period),
        inputs={home: home * spare},
        outputs={out: home * spare},
    )
    net.immediate("call", inputs=home, outputs=out, inhibitors=no_spare, guard=sum(seen) > 0)
    net.timed("travel", rate=1, inputs=out, outputs=site)
    net.timed("inspect", rate=3, inputs=site, outputs=inspecting)
    net.immediate("inspected", inputs=inspecting, outputs=restoring, inhibitors=hidden)
    net.immediate("all_well", inputs=restoring, outputs=back, guard=sum(up) == 3)
    net.timed(
        "restore",
        rate=1,
        inputs={restoring: 1, **{place: place for place in seen}},
        outputs={back: 1, **dict(zip(up, seen, strict=True))},
    )
    net.timed("return", rate=1, inputs=back, outputs=home)
    return net, ask(sum(up) <= 1)


def inspected(rate: float, common: float) -> tuple[Case, Case, Case]:
    """The unavailability, the unreliability over 100 visits, and the mean time to failure."""

    def case(tag: str, ask: Question, oracle: Any) -> Case:
        build = partial(inspected_unit, rate, common, 10, ask)
        return Case(f"inspected-{tag}", "clocks", build, oracle, BETWEEN_TICKS)

    chain = partial(timetables.inspected_unit, rate, common, 10)
    return (
        case("steady", rs.SteadyState, lambda: chain().share_down()),
        case("mission", within(1000), lambda: chain().down_within(100)),
        case("mttf", rs.MeanTimeTo, lambda: chain().mean_time_to_down()),
    )


def fleet(units: int, rate: float, hidden: float, period: float, ask: Question) -> Problem:
    """Two-out-of-three units that share two crews, a store and an inspection."""
    net = rs.PetriNet()
    crew, back = net.place("crew", 2), net.place("back")
    stock, order = net.place("stock", 4), net.place("order")
    net.timed("deliver", delay=Deterministic(720), servers=4, inputs=order, outputs=stock)
    net.timed("return", delay=Deterministic(4), servers=2, inputs=back, outputs=crew)
    units_down, found = [], {}
    for unit in range(units):
        ups = [net.place(f"up{unit}_{i}", 1) for i in range(3)]
        units_down.append(sum(ups) <= 1)
        for i, up in enumerate(ups):
            part = f"{unit}_{i}"
            failed, unseen, seen, waiting, work = (
                net.place(state + part) for state in ("failed", "unseen", "seen", "waiting", "work")
            )
            net.timed(f"fail{part}", delay=weibull(1 / rate, 1.5), inputs=up, outputs=failed)
            net.immediate(f"show{part}", weight=1 - hidden, inputs=failed, outputs=seen)
            net.immediate(f"hide{part}", weight=hidden, inputs=failed, outputs=unseen)
            net.immediate(f"go{part}", inputs=[seen, crew, stock], outputs=[waiting, order])
            net.timed(f"arrive{part}", delay=Deterministic(4), inputs=waiting, outputs=work)
            net.timed(f"mend{part}", delay=lognormal(3.4, 0.5), inputs=work, outputs=[up, back])
            found[unseen] = seen
    net.timed(
        "inspect",
        delay=Deterministic(period),
        inputs={unseen: unseen for unseen in found},
        outputs={seen: unseen for unseen, seen in found.items()},
    )
    return net, ask(rs.any_of(units_down))


def fleets(units: int) -> Iterator[Case]:
    rate, hidden, period, delay, horizon = 1e-7, 0.1, 2190, 7.4, 262800
    build = partial(fleet, units, rate, hidden, period)
    life, downtime = laws.weibull(1 / rate, 1.5), hidden * period / 2 + delay
    yield Case(
        f"fleet{units}-steady",
        "clocks",
        lambda: build(rs.SteadyState),
        lambda: timetables.fleet_unavailability(units, rate, hidden, period, delay),
        "first order, about 2%",
        tolerance=0.03,
    )
    yield Case(
        f"fleet{units}-mission",
        "clocks",
        lambda: build(within(horizon)),
        lambda: units * reliability.onsets(life, downtime, 3, 2, horizon),
        "first order, about 2%",
        tolerance=0.03,
    )


def cases() -> Iterator[Case]:
    for tag, given in [
        ("2oo3", SafetyFunction(3, 5e-8, 4.5e-7)),
        (
            "2oo3-staggered",
            SafetyFunction(3, 2.5e-7, 2.25e-6, test_coverage=0.9, is_staggered=True),
        ),
        ("1oo2-logic", SafetyFunction(2, 5e-10, 5e-8)),
    ]:
        build = partial(safety_function, given)
        yield Case(f"pfd-{tag}", "clocks", build, given.unavailability, BETWEEN_TICKS)
    yield from inspected(1e-7, 1e-14)
    yield from fleets(4)
    yield from fleets(30)
