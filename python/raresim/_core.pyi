from collections.abc import Callable, Sequence
from typing import final

__all__ = [
    "VERSION",
    "BatchSums",
    "CellSums",
    "Chain",
    "LevelRecord",
    "LevelSums",
    "Model",
    "Network",
    "PilotSummary",
    "Process",
    "Program",
    "Sampler",
    "SearchSummary",
    "SplittingSetup",
    "TransitionStatistics",
    "ValueApproximation",
    "Visited",
    "WeightWindows",
    "Workers",
    "chain_importance",
    "cross_entropy_stage",
    "crude",
    "importance_sampler",
    "solve_chain",
    "transition_statistics",
]

VERSION: str

_Key = tuple[int, int]
_Packed = tuple[list[float], list[int], bytes, bytes]

@final
class BatchSums:
    samples: int
    hits: int
    events: int
    exhausted: bool
    endless: bool
    scale: float
    shift: float
    powers: list[float]
    y: float
    yy: float
    xy: float
    largest: list[float]
    sums: list[float]

@final
class Workers:
    def __new__(cls, threads: int, poll: Callable[[], object]) -> Workers: ...

@final
class Sampler:
    def run(
        self,
        workers: Workers,
        seed: int,
        stream: int,
        batches: Sequence[tuple[int, int, int]],
        receive: Callable[[BatchSums], bool],
    ) -> None: ...

@final
class Model:
    def __new__(cls, workers: Workers, description: str) -> Model: ...

@final
class Program:
    def __new__(
        cls, workers: Workers, model: Model, observers: str, native: bool = True
    ) -> Program: ...
    @property
    def is_native(self) -> bool: ...
    def transitions(self) -> list[tuple[int, list[int]]]: ...
    def search(
        self,
        workers: Workers,
        start: Sequence[int],
        absorbing: bool,
        max_states: int,
        max_bytes: int,
    ) -> Chain | None: ...

@final
class Chain:
    @property
    def states(self) -> int: ...
    @property
    def moves(self) -> int: ...
    def count_targets(self) -> tuple[int, int]: ...
    def goal_is_certain(self, workers: Workers) -> bool: ...
    def distances(self, workers: Workers) -> list[tuple[list[int], int]]: ...
    def recurrent_states(self, workers: Workers) -> list[list[int]]: ...

@final
class Visited:
    variables: list[int]
    ages: list[float]
    visits: int
    time: float

@final
class Process:
    @staticmethod
    def compiled(
        workers: Workers,
        program: Program,
        start: Sequence[int],
        ages: tuple[Sequence[float] | None, Sequence[float] | None] = ...,
    ) -> Process: ...
    @staticmethod
    def tabulated(
        workers: Workers, program: Program, chain: Chain, stop_hopeless: bool
    ) -> Process: ...
    def most_visited(
        self, workers: Workers, paths: tuple[_Key, int, int], most: int
    ) -> tuple[list[list[Visited] | None], int]: ...
    def regeneration_points(
        self, workers: Workers, paths: tuple[_Key, int, int], most: int
    ) -> tuple[list[list[Visited] | None], int]: ...
    def firing_times(
        self, workers: Workers, paths: tuple[_Key, int, int], until: float
    ) -> tuple[list[list[list[float]]], int]: ...
    def ages_by_hazard(self, clock: int, step: float, count: int) -> list[float]: ...
    def averages(
        self, workers: Workers, paths: tuple[_Key, int, int], spans: tuple[float, int]
    ) -> tuple[list[list[list[float]]], int]: ...

def crude(process: Process, spec: str, lead_in: Process | None = None) -> Sampler: ...

# Exact solvers
def solve_chain(
    workers: Workers, chain: Chain, query: str, work: float, max_bytes: int
) -> tuple[tuple[float, float, float, float, str] | None, int]: ...

# Splitting
def chain_importance(
    workers: Workers, program: Program, chain: Chain, spec: str, stop_hopeless: bool
) -> tuple[Process, float, int]: ...

@final
class LevelSums:
    threshold: float | None
    trials: int
    events: int
    climbs: int
    gain: float
    gain_norm: float
    successes: int

@final
class LevelRecord:
    variables: list[list[int]]
    times: list[float]
    heights: list[float]
    parents: list[int]
    gains: list[float]
    climbs: list[float]
    trials_each: int

@final
class SplittingSetup:
    def __new__(
        cls, process: Process, spec: str, timing: Sequence[tuple[float, float]]
    ) -> SplittingSetup: ...
    def restart(self, settings: str) -> Sampler: ...
    def population(self, settings: str) -> Sampler: ...
    def expected_success(
        self, workers: Workers, limits: tuple[_Key, int], settings: str
    ) -> tuple[list[LevelSums], int, str]: ...
    def training_data(
        self, workers: Workers, limits: tuple[_Key, int], settings: str
    ) -> tuple[list[LevelRecord], int, str]: ...
    def quantiles(
        self, workers: Workers, limits: tuple[_Key, int], settings: str
    ) -> tuple[list[float], int, str]: ...
    def trajectories(
        self, workers: Workers, seed: int, settings: str, sizes: Sequence[int]
    ) -> list[_Packed]: ...

# Importance sampling

@final
class TransitionStatistics:
    fired: int
    log_rate: float
    progress: float
    departure: float

@final
class CellSums:
    fired: float
    exposure: float
    pace: float
    steps: float
    weight: float
    square: float

def importance_sampler(
    workers: Workers, program: Program, process: Process, spec: str, settings: str
) -> Sampler: ...
def transition_statistics(
    workers: Workers, process: Process, watched: Sequence[int], path: tuple[bool, int]
) -> list[TransitionStatistics]: ...
def cross_entropy_stage(
    workers: Workers,
    process: Process,
    spec: str,
    stage: str,
    stream: _Key,
    batches: Sequence[tuple[int, int]],
) -> tuple[tuple[int, int, int], dict[int, tuple[float, float]], list[tuple[int, CellSums]]]: ...

# Zero-variance sampling

@final
class SearchSummary:
    states: int
    complete: bool
    by_parts: bool
    has_closed_class: bool
    value: float
    at_stake: float
    events: int

@final
class ValueApproximation:
    def __new__(
        cls,
        workers: Workers,
        program: Program,
        spec: str,
        start: Sequence[int],
        settings: str,
        events: float,
    ) -> ValueApproximation: ...
    def summary(self) -> SearchSummary: ...
    def trajectories(self, workers: Workers, seed: int, size: tuple[int, int]) -> _Packed: ...
    def sampler(self) -> Sampler: ...
    def paths(
        self, watched: Sequence[int], samples: int, events: int
    ) -> list[tuple[list[int], float]]: ...

@final
class PilotSummary:
    regions: int
    overflowed: bool
    mean: float
    visits: float
    sample_cost: float
    events: int

@final
class WeightWindows:
    def __new__(
        cls, workers: Workers, process: Process, spec: str, settings: str, stream: _Key, events: int
    ) -> WeightWindows: ...
    def summary(self) -> PilotSummary: ...
    def trajectories(self, workers: Workers, seed: int, size: tuple[int, int]) -> _Packed: ...
    def sampler(self) -> Sampler: ...
    def paths(self, samples: int, events: int) -> list[tuple[list[int], float]]: ...

# Networks

@final
class Network:
    def __new__(cls, workers: Workers, description: str) -> Network: ...
    def sweep(
        self, workers: Workers, visited: int, held: int, max_bytes: int
    ) -> tuple[float, list[float] | None, int] | None: ...
    def cuts(self, workers: Workers, count: int) -> list[list[int]]: ...
    def crude(self, workers: Workers, factor: float) -> Sampler: ...
    def plain(self, workers: Workers, factor: float) -> Sampler: ...
    def guided(self, workers: Workers, factor: float) -> tuple[Sampler, float]: ...
