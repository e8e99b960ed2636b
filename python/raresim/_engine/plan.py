"""A plan: all that a method decided, as plain data from which any worker can sample."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.tally import Tally

Json = dict[str, Any]
Form = Literal["mean", "ratio", "inverse"]


@dataclass(frozen=True)
class SampleStream:
    """One source of independent samples."""

    sampler: str
    """The name of the method that builds the sampler."""
    settings: Json
    """All that the method needs to build it again in another process. It must survive JSON."""
    batch: int = 0
    """Samples in the first batch; 0 to have a short pilot decide."""
    event_limit: float | None = None
    """Mean events per sample beyond which a batch is abandoned, and the plan repaired."""


@dataclass(frozen=True)
class PilotEstimate:
    """What some method's pilot made of the mean of x."""

    method: str
    value: float
    standard_error: float

    def exceeds(self, other: PilotEstimate) -> bool:
        """By more than chance explains, even for the skewed errors of short pilots."""
        noise = math.hypot(self.standard_error, other.standard_error)
        return self.value - other.value > max(5 * noise, 0.05 * self.value)


@dataclass(frozen=True)
class Plan:
    """How to get the answer from samples (x, y).

    It is `offset` plus E[x] ("mean"), E[x] / E[y] ("ratio") or E[y] / E[x] ("inverse"). The first
    strand gives x and the last gives y. With no strands the offset is the exact answer.
    """

    method: str
    strands: tuple[SampleStream, ...] = ()
    form: Form = "mean"
    offset: float = 0.0
    ceiling: float = math.inf
    """The answer is known to be at most this."""
    largest_sample: float = math.inf
    """No x exceeds this; it turns a run without hits into an upper bound."""
    binomial: bool = False
    """Every x is 0 or `largest_sample`, so that the interval can be exact."""
    unseen: float = 0.0
    """How far an x too rare to have been sampled may lie from the mean. The interval allows for
    such an x, and in any case for one as far off as the mean is large."""
    least_mean: float = 0.0
    """E[x] is known to be at least this. Samples that say less have missed something."""
    solved: float | None = None
    """The answer by a solver. It only checks the samples, and never enters the estimate."""
    min_samples: int = 0
    min_events: int = 0
    """A run that stops by its precision spends at least this much on the first strand."""
    reason: str = ""
    """Why this method, in a sentence."""
    details: Json = field(default_factory=dict)
    """What users may want to know of the plan. Its keys are public. It must survive JSON."""
    warnings: tuple[str, ...] = ()
    """Reasons not to trust the result, each with what to try."""
    opinions: tuple[PilotEstimate, ...] = ()
    """Those of the methods that lost the automatic choice."""
    expected_events: float = math.inf
    """The work that the automatic choice expects the run to take."""


@dataclass(frozen=True)
class Method:
    """A way of estimating. Subclasses hold its options."""

    name: ClassVar[str]


class Problem(ABC):
    """A model or network with one query. It pickles, without whatever it has compiled."""

    text: str
    """The query, as results show it."""
    ceiling: float = math.inf

    @abstractmethod
    def plan(self, method: Method, run: RunContext) -> Plan:
        """Run the method's pilots, or say why it does not fit and which methods do."""

    @abstractmethod
    def sampler(self, stream: SampleStream, run: RunContext) -> _core.Sampler:
        """Build a strand's sampler, from nothing but the problem and the strand."""

    @abstractmethod
    def fitting_methods(self) -> list[str]:
        """The names of the methods that can answer this, besides the automatic ones."""

    @abstractmethod
    def fingerprint(self) -> str:
        """A digest that differs whenever the model or the query does."""

    def repair(self, method: Method, plan: Plan, tally: Tally, run: RunContext) -> Plan | None:
        """A plan to start afresh with, if the first strand's tally so far shows this one is bad."""
        return None

    def report(self, plan: Plan, tallies: Sequence[Tally]) -> Json:
        """More details for the result, from the samples. It runs after Ctrl-C too: be quick."""
        return {}
