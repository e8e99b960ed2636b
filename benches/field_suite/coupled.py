"""Systems whose parts share crews, spares or a load."""

from collections.abc import Iterator
from typing import Any

import raresim as rs
from raresim import Deterministic, Exponential
from scipy import stats

from .case import Case, Delay, Problem, Question, lognormal, weibull
from .oracles import chains, laws, reliability


def shared_crew(
    n: int, k: int, life: Delay, repair: Delay, ask: Question, size: int = 1
) -> Problem:
    plant = rs.System()
    crew = plant.crew("fitters", size=size)
    parts = [plant.component(f"c{i}", lifetime=life, repair=repair, crew=crew) for i in range(n)]
    return plant, ask(plant.fails_when(plant.k_out_of_n(parts, failed=k)))


def one_crew(name: str, n: int, k: int, rate: float, repair: Delay, law: Any) -> tuple[Case, Case]:
    """The unavailability and the mean time to failure; `law` is the repair for the oracle."""

    def case(tag: str, ask: Question, answer: int) -> Case:
        return Case(
            f"{name}-{tag}",
            "clocks",
            lambda: shared_crew(n, k, Exponential(rate), repair, ask),
            lambda: reliability.one_crew(n, k, rate, law)[answer],
            "M/G/1//n embedded chain",
        )

    return case("steady", rs.SteadyState, 0), case("mttf", rs.MeanTimeTo, 1)


def crew_uniform(rate: float) -> tuple[Case, Case]:
    return one_crew("crew-uniform", 4, 4, rate, rs.Uniform(6, 10), stats.uniform(6, 4))


def cold_pair() -> Problem:
    model = rs.Model()
    failed = model.variable("failed", 0, 2)
    model.event("fail", delay=weibull(5e4, 2.5), when=failed < 2, update={failed: failed + 1})
    model.event("mend", delay=Deterministic(12), when=failed > 0, update={failed: failed - 1})
    return model, rs.MeanTimeTo(failed == 2)


def load_sharing() -> Problem:
    plant = rs.System()
    a, b = (plant.component(name, lifetime=weibull(1e5, 2)) for name in "ab")
    plant.adjust(a, wear=rs.where(b, 5, 1))
    plant.adjust(b, wear=rs.where(a, 5, 1))
    return plant, rs.Reach(plant.fails_when(a & b), within=100)


def store_of_spares(demand: float, lead_time: float, stock: int) -> Problem:
    net = rs.PetriNet()
    ordered = net.place("ordered", capacity=stock + 6)
    net.timed("use", rate=demand, outputs=ordered)
    net.timed("deliver", delay=Deterministic(lead_time), servers=stock + 6, inputs=ordered)
    return net, rs.SteadyState(ordered > stock)


def pairs_in_series(n: int, rate: float) -> Case:
    def build() -> Problem:
        plant = rs.System()
        crew = plant.crew("fitters", size=2)
        parts = [
            plant.component(f"c{i}", lifetime=Exponential(rate), repair=Exponential(0.1), crew=crew)
            for i in range(2 * n)
        ]
        down = plant.series([parts[2 * i] & parts[2 * i + 1] for i in range(n)])
        return plant, rs.SteadyState(plant.fails_when(down))

    return Case(
        f"pairs{n}-crew",
        "markov",
        build,
        lambda: reliability.pairs_down(n, rate, 0.1, 2),
        "lumped by symmetry",
    )


def cases() -> Iterator[Case]:
    yield from crew_uniform(1e-6)
    yield from one_crew("crew-fixed", 20, 6, 1e-6, Deterministic(24), 24)
    yield from one_crew("crew-lognormal1.5", 4, 4, 1e-7, lognormal(8, 1.5), laws.lognormal(8, 1.5))
    yield Case(
        "crew-weibull-lives",
        "clocks",
        lambda: shared_crew(12, 4, weibull(2e6, 2), Exponential(1 / 24), rs.SteadyState, size=2),
        lambda: chains.birth_death(lambda i: (12 - i) / 2e6, lambda i: min(i, 2) / 24, 12)[
            4:
        ].sum(),
        "G/M/c//n, insensitive",
    )
    yield Case(
        "cold-pair-mttf",
        "clocks",
        cold_pair,
        lambda: reliability.standby_mttf(laws.weibull(5e4, 2.5), 12),
        "renewal argument",
    )
    yield Case(
        "load-sharing",
        "clocks",
        load_sharing,
        lambda: reliability.load_sharing(laws.weibull(1e5, 2), 5, 100),
        "quadrature",
    )
    yield Case(
        "spares-short",
        "clocks",
        lambda: store_of_spares(1e-5, 720, 4),
        lambda: stats.poisson.sf(4, 720e-5),
        "Palm's theorem",
    )
    yield pairs_in_series(500, 1e-7)
    yield pairs_in_series(5000, 1e-8)
