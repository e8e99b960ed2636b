from collections.abc import Callable, Sequence
from typing import final

__all__ = [
    "VERSION",
    "Chain",
    "Model",
    "Network",
    "Process",
    "Program",
    "Sampler",
    "SplittingSetup",
    "ValueApproximation",
    "Workers",
    "all_transitions",
    "chain_arrays",
    "chain_importance",
    "cross_entropy_stage",
    "crude",
    "families",
    "importance_sampler",
    "solve_chain",
    "transition_statistics",
]

VERSION: str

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
        receive: Callable[[str], bool],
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
    def goal_is_certain(self) -> bool: ...
    def distances(self) -> list[tuple[list[int], int]]: ...
    def recurrent_states(self) -> list[list[int]]: ...

@final
class Process:
    @staticmethod
    def compiled(workers: Workers, program: Program, start: Sequence[int]) -> Process: ...
    @staticmethod
    def tabled(program: Program, chain: Chain, stop_hopeless: bool) -> Process: ...
    def most_visited(
        self, workers: Workers, paths: tuple[int, int, int, int], most: int
    ) -> tuple[str, int]: ...
    def averages(
        self, workers: Workers, paths: tuple[int, int, int, int], span: float, periods: int
    ) -> tuple[str, int]: ...

def crude(process: Process, spec: str, lead_in: Process | None = None) -> Sampler: ...

# Exact solvers
def solve_chain(
    workers: Workers, chain: Chain, query: str, work: float, max_bytes: int
) -> tuple[str | None, int]: ...

# Splitting
def chain_importance(
    workers: Workers, program: Program, chain: Chain, spec: str, stop_hopeless: bool
) -> tuple[Process, float, int]: ...

@final
class SplittingSetup:
    def __new__(
        cls, process: Process, spec: str, timing: Sequence[tuple[float, float]]
    ) -> SplittingSetup: ...
    def restart(self, settings: str) -> Sampler: ...
    def population(self, settings: str) -> Sampler: ...
    def pilot(self, workers: Workers, key: tuple[int, int], text: str) -> str: ...
    def training_data(self, workers: Workers, key: tuple[int, int], text: str) -> str: ...
    def quantiles(self, workers: Workers, key: tuple[int, int], text: str) -> str: ...

def families(
    workers: Workers, in_core: SplittingSetup, seed: int, settings: str, sizes: Sequence[int]
) -> list[tuple[float, list[int], bytes, bytes]]: ...
def chain_arrays(chain: Chain) -> tuple[list[tuple[int, float]], list[bytes]]: ...

# Importance sampling

def all_transitions(program: Program) -> list[tuple[int, list[int]]]: ...
def importance_sampler(
    workers: Workers, program: Program, process: Process, spec: str, settings: str
) -> Sampler: ...
def transition_statistics(
    workers: Workers,
    process: Process,
    watched: Sequence[int],
    rewarded: bool,
    path: tuple[int, int, int],
) -> str: ...
def cross_entropy_stage(
    workers: Workers,
    process: Process,
    spec: str,
    stage: str,
    key: tuple[int, int],
    batches: Sequence[tuple[int, int]],
) -> str: ...

# Zero-variance sampling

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
    def summary(self) -> str: ...
    def sampler(self) -> Sampler: ...
    def paths(
        self, watched: Sequence[int], samples: int, events: int
    ) -> list[tuple[list[int], float]]: ...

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
