"""Systems of independent components, some with a common cause beside them."""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import raresim as rs
from raresim import Deterministic, Exponential, Weibull
from scipy import stats

from .case import Case, Delay, Kind, Problem, Question, lognormal, weibull, within
from .oracles import chains, laws, reliability
from .oracles.reliability import at_least, onset_rate, union

Parts = Sequence[tuple[Delay, Any]]  # each one's lifetime, and its repair or None
Cuts = Sequence[Sequence[int]]
RENEWAL = "independent alternating renewal processes"


def system(parts: Parts, structure: Callable[[rs.System, Any], Any], ask: Question) -> Problem:
    plant = rs.System()
    components = [
        plant.component(f"c{i}", lifetime=life, repair=repair)
        for i, (life, repair) in enumerate(parts)
    ]
    return plant, ask(plant.fails_when(structure(plant, components)))


def k_failed(parts: Parts, k: int, ask: Question = rs.SteadyState) -> Problem:
    return system(parts, lambda plant, components: plant.k_out_of_n(components, failed=k), ask)


def unavailabilities(parts: Parts) -> list[float]:
    return [repair.mean / (life.mean + repair.mean) for life, repair in parts]


def voting(name: str, parts: Parts, k: int, kind: Kind = "clocks") -> Case:
    return Case(
        name,
        kind,
        lambda: k_failed(parts, k),
        lambda: at_least(unavailabilities(parts), k),
        RENEWAL,
    )


def by_cut_sets(name: str, parts: Parts, cuts: Cuts, kind: Kind = "clocks") -> Case:
    def structure(plant: rs.System, components: Any) -> Any:
        return plant.cut_sets([[components[i] for i in cut] for cut in cuts])

    return Case(
        name,
        kind,
        lambda: system(parts, structure, rs.SteadyState),
        lambda: reliability.cut_sets(cuts, unavailabilities(parts)),
        RENEWAL + ", Shannon expansion",
    )


def fault_trees() -> Iterator[Case]:
    """Sixty components and eighty cut sets, each of a chance below 3e-9."""
    rng = random.Random(1)
    lives = [10 ** rng.uniform(3, 5.5) for _ in range(60)]
    means = [(life, 10 ** rng.uniform(0, 1.3)) for life in lives]
    down = [repair / (life + repair) for life, repair in means]
    cuts: set[tuple[int, ...]] = set()
    while len(cuts) < 80:
        first = rng.randrange(51)
        cut = tuple(sorted(rng.sample(range(first, first + 10), rng.choice([2, 3, 3, 4, 4]))))
        if math.prod(down[i] for i in cut) < 3e-9:
            cuts.add(cut)
    markov = [(Exponential(1 / life), Exponential(1 / repair)) for life, repair in means]
    general = [(weibull(life, 1.5), lognormal(repair, 0.5)) for life, repair in means]
    yield by_cut_sets("fault-tree-markov", markov, sorted(cuts), "markov")
    yield by_cut_sets("fault-tree-weibull", general, sorted(cuts))


def replaced_by_age() -> Problem:
    """Two parts, each 0 working, 1 under repair, or 2 being serviced after a year's use."""
    model = rs.Model()
    parts = [model.variable(f"p{i}", 0, 2) for i in range(2)]
    for i, part in enumerate(parts):
        model.event(f"fail{i}", delay=Weibull(3, 1e5), when=part == 0, update={part: 1})
        model.event(f"due{i}", delay=Deterministic(8760), when=part == 0, update={part: 2})
        model.event(f"mend{i}", delay=Deterministic(24), when=part == 1, update={part: 0})
        model.event(f"service{i}", delay=rs.Uniform(6, 10), when=part == 2, update={part: 0})
    return model, rs.SteadyState((parts[0] != 0) & (parts[1] != 0))


def long_run() -> Iterator[Case]:
    yield voting("2of3-weibull-1e6", [(Weibull(1.5, 1e6), Deterministic(10))] * 3, 2)
    yield voting("2of3-weibull-1e7", [(Weibull(1.5, 1e7), Deterministic(1))] * 3, 2)
    yield voting("2of3-weibull0.3", [(weibull(1e4, 0.3), Deterministic(100))] * 3, 2)
    yield voting("2of3-wearout-normal", [(rs.Normal(1000, 30), Deterministic(2))] * 3, 2)
    yield voting("2of3-overhaul", [(rs.Uniform(990, 1010), Deterministic(2))] * 3, 2)
    yield voting("1of3-fixed-repair", [(Exponential(1e-5), Deterministic(8))] * 3, 3)
    yield voting("4of8-lognormal2-repair", [(weibull(5000, 1.5), lognormal(5, 2))] * 8, 4)
    yield voting("onoff-periodic-20", [(rs.Uniform(18, 20), Deterministic(1))] * 20, 10)
    worn = [(weibull(1000 + 20 * i, 1.5), lognormal(8, 0.5)) for i in range(100)]
    yield voting("8of100-weibull", worn, 8)
    unlike = [(Exponential(1 / (1000 + 20 * i)), Exponential(1 / (2 + i % 7))) for i in range(100)]
    yield voting("8of100-markov", unlike, 8, "markov")
    yield voting("35of1000-markov", [(Exponential(0.01), Exponential(1))] * 1000, 35, "markov")
    # A short cut of sound parts, and a long one of parts that fail often.
    for few, long_life, fixed, many, short_life, repair in [
        (2, 2e5, 8, 4, 2000, 20),
        (2, 2e5, 8, 5, 1000, 24),
        (3, 2e4, 10, 6, 500, 24),
    ]:
        sound: Parts = [(weibull(long_life, 1.5), Deterministic(fixed))] * few
        frail: Parts = [(weibull(short_life, 1.5), lognormal(repair, 0.5))] * many
        cuts = [range(few), range(few, few + many)]
        yield by_cut_sets(f"cuts-{few}-and-{many}", [*sound, *frail], cuts)
    yield Case(
        "age-replacement",
        "clocks",
        replaced_by_age,
        lambda: reliability.age_replacement(stats.weibull_min(3, scale=1e5), 8760, 24, 8) ** 2,
        RENEWAL,
    )


def mean_times() -> Iterator[Case]:
    yield Case(
        "mttf-duplex-1e-4",
        "clocks",
        lambda: k_failed([(Exponential(1e-4), Deterministic(10))] * 2, 2, rs.MeanTimeTo),
        lambda: reliability.duplex_mttf(1e-4, 10),
        "renewal argument",
    )
    raid = partial(k_failed, [(Exponential(1e-6), Deterministic(12))] * 8, 3)
    for tag, ask, how in [
        ("mttf", rs.MeanTimeTo, "1 / onset rate, error 1e-4"),
        ("mtbf", rs.MeanTimeBetween, RENEWAL),
    ]:
        yield Case(
            f"{tag}-raid6", "clocks", partial(raid, ask), lambda: 1 / onset_rate(8, 3, 1e6, 12), how
        )


def disks(life: Delay, rebuild: Delay, groups: int) -> Problem:
    """Groups of 17 + 3 disks, for ten years."""

    def structure(store: rs.System, disks: Any) -> Any:
        return store.series(
            [store.k_out_of_n(disks[20 * g : 20 * g + 20], failed=4) for g in range(groups)]
        )

    return system([(life, rebuild)] * 20 * groups, structure, within(87600))


def worn_disks(groups: int) -> Case:
    life = stats.weibull_min(1.12, scale=461386)
    return Case(
        f"disks-weibull-{groups}",
        "clocks",
        lambda: disks(Weibull(1.12, 461386), Deterministic(12), groups),
        lambda: groups * reliability.onsets(life, 12, 20, 4, 87600),
        "expected onsets, error 1e-3",
    )


def missions() -> Iterator[Case]:
    yield Case(
        "2of3-mission",
        "clocks",
        lambda: k_failed([(Weibull(1.5, 1e6), Deterministic(10))] * 3, 2, within(1000)),
        lambda: reliability.two_of_three_mission(stats.weibull_min(1.5, scale=1e6), 10, 1000),
        "quadrature, error 1e-4",
    )
    yield Case(
        "flight-triplex",
        "clocks",
        lambda: k_failed([(Weibull(1.2, 2e4), None)] * 3, 3, within(10)),
        lambda: laws.weibull_cdf(1.2, 2e4, 10) ** 3,
        "closed form",
    )
    yield Case(
        "one-young-part",
        "clocks",
        lambda: k_failed([(Weibull(2, 1e7), None)], 1, within(1000)),
        lambda: laws.weibull_cdf(2, 1e7, 1000),
        "closed form",
    )
    yield Case(
        "10of300-mission",
        "markov",
        lambda: k_failed([(Exponential(1e-3), Exponential(0.5))] * 300, 10, within(100)),
        lambda: chains.birth_death_reach(lambda i: (300 - i) * 1e-3, lambda i: 0.5 * i, 10, 100),
        "lumped, uniformisation",
    )
    rates = [1e-3 * (1 + i / 50) for i in range(100)]
    yield Case(
        "20of100-norepair",
        "markov",
        lambda: k_failed([(Exponential(rate), None) for rate in rates], 20, within(15)),
        lambda: at_least([-math.expm1(-15 * rate) for rate in rates], 20),
        "Poisson binomial",
    )
    yield worn_disks(1)
    yield worn_disks(50)
    yield Case(
        "disks-markov-50",
        "markov",
        lambda: disks(Exponential(1 / 461386), Exponential(1 / 12), 50),
        lambda: (
            50 * chains.birth_death_reach(lambda i: (20 - i) / 461386, lambda i: i / 12, 4, 87600)
        ),
        "lumped, uniformisation",
    )


def triplex_with_common_cause() -> Problem:
    model = rs.Model()
    failed = model.variable("failed", 0, 3)
    for i in range(3):
        down = model.flag(f"f{i}")
        update: dict[rs.Expr, Any] = {down: True, failed: failed + 1}
        model.event(f"fail{i}", delay=Weibull(1.2, 3e3), when=~down & (failed < 3), update=update)
    model.event("common cause", rate=1e-9, when=failed < 3, update={failed: 3})
    return model, rs.Reach(failed == 3, within=10)


def engines_with_common_cause() -> Problem:
    model = rs.Model()
    flags = [model.flag(f"f{i}") for i in range(8)]
    for i, down in enumerate(flags):
        model.event(f"fail{i}", delay=Weibull(1.2, 1000), when=~down, update={down: True})
    model.event("common cause", rate=1e-9, when=sum(flags) < 8, update=dict.fromkeys(flags, True))
    return model, rs.Reach(sum(flags) >= 5, within=10)


def single_point_of_failure() -> Problem:
    group = [(Exponential(1e-3), Deterministic(4))] * 8
    return system(
        [*group, (Exponential(1e-9), Deterministic(24))],
        lambda plant, parts: plant.k_out_of_n(parts[:8], failed=5) | parts[8],
        rs.SteadyState,
    )


def imperfect_coverage(miss: float) -> Problem:
    model = rs.Model()
    flags = [model.flag(f"f{i}") for i in range(8)]
    crash = model.flag("crash")
    for i, down in enumerate(flags):
        branches = [(1 - miss, {down: True}), (miss, {down: True, crash: True})]
        model.event(f"fail{i}", rate=1e-3, when=~down, branches=branches)
        model.event(f"mend{i}", delay=Deterministic(4), when=down, update={down: False})
    model.event("reboot", delay=Deterministic(2), when=crash, update={crash: False})
    return model, rs.SteadyState(crash | (sum(flags) >= 5))


def repairable_with_shock(ask: Question) -> Problem:
    model = rs.Model()
    flags = [model.flag(f"f{i}") for i in range(8)]
    for i, down in enumerate(flags):
        model.event(f"fail{i}", rate=1e-3, when=~down, update={down: True})
        model.event(f"mend{i}", delay=Deterministic(4), when=down, update={down: False})
    model.event("shock", rate=1e-9, when=sum(flags) < 8, update=dict.fromkeys(flags, True))
    return model, ask(sum(flags) >= 5)


def single_rare_steps() -> Iterator[Case]:
    """Several ways to fail, of which one is a single rare step."""
    group = at_least([4 / 1004] * 8, 5)
    yield Case(
        "flight-common-cause",
        "clocks",
        triplex_with_common_cause,
        lambda: union([laws.weibull_cdf(1.2, 3e3, 10) ** 3, 1e-8]),
        "closed form",
    )
    yield Case(
        "5of8-common-cause",
        "clocks",
        engines_with_common_cause,
        lambda: union([at_least([laws.weibull_cdf(1.2, 1000, 10)] * 8, 5), 1e-8]),
        "closed form",
    )
    yield Case(
        "5of8-1FIT-steady",
        "clocks",
        single_point_of_failure,
        lambda: union([24e-9, group]),
        RENEWAL,
    )
    yield Case(
        "5of8-coverage-steady",
        "clocks",
        lambda: imperfect_coverage(1e-7),
        lambda: union([8 / 1004 * 1e-7 * 2, group]),
        RENEWAL + ", Little's law",
    )
    yield Case(
        "5of8-shock-mission",
        "clocks",
        lambda: repairable_with_shock(within(1000)),
        lambda: 1e-6 + 997 * onset_rate(8, 5, 1e3, 4),
        "the chance of a shock, plus the group's onsets (7%)",
    )
    yield Case(
        "5of8-shock-steady",
        "clocks",
        lambda: repairable_with_shock(rs.SteadyState),
        lambda: 4e-9 + group,
        "shock rate times 4 h, plus binomial",
    )


def cases() -> Iterator[Case]:
    for group in (long_run, fault_trees, mean_times, missions, single_rare_steps):
        yield from group()
