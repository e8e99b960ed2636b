"""A plan: all that a method decided, as plain data from which any worker can sample."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeVar

from raresim import _core
from raresim._engine.context import RunContext
from raresim._engine.sample_sufficiency import FOR_STOPPING, PilotEstimate
from raresim._engine.tally import Tally
from raresim._errors import InputError
from raresim._util.dataclass_json import restore, saved_as, to_plain

Json = dict[str, Any]
_T = TypeVar("_T")
Form = Literal["mean", "ratio", "inverse"]


@dataclass(frozen=True)
class SampleStream:
    """One source of independent samples."""

    sampler: str
    """The name of the method that builds the sampler."""
    settings: Json
    """All that the method needs to build it again in another process, as it is saved."""
    batch: int = 0
    """Samples in the first batch; 0 to have a short pilot decide."""
    RETIRED: ClassVar = ("event_limit",)

    @classmethod
    def of(cls, sampler: str, settings: object, batch: int = 0) -> SampleStream:
        """From the method's own dataclass of settings."""
        return cls(sampler, to_plain(settings), batch)

    def read(self, kind: type[_T]) -> _T:
        try:
            settings: _T = restore(kind, self.settings)
        except ValueError as error:
            raise InputError(f"the saved plan of {self.sampler} is damaged: {error}") from None
        return settings


@dataclass(frozen=True)
class Plan:
    """How to get the answer from samples (x, y).

    It is `offset` plus E[x] ("mean"), E[x] / E[y] ("ratio") or E[y] / E[x] ("inverse"). The first
    stream gives x and the last gives y. With no streams the offset is the exact answer.
    """

    method: str
    streams: tuple[SampleStream, ...] = field(default=(), metadata=saved_as("strands"))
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
    min_hits: int = FOR_STOPPING
    """The effective sample size at which a run may stop. Less will do if each sample sums many."""
    min_events: int = 0
    """A run that stops by its precision spends at least this much on the first stream."""
    reason: str = ""
    """Why this method, in a sentence."""
    details: Json = field(default_factory=dict)
    """What users may want to know of the plan. Its keys are public. It must survive JSON."""
    warnings: tuple[str, ...] = ()
    """Reasons not to trust the result, each with what to try."""
    rival_estimates: tuple[PilotEstimate, ...] = field(default=(), metadata=saved_as("opinions"))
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
        """Build a stream's sampler, from nothing but the problem and the stream."""

    @abstractmethod
    def fitting_methods(self) -> list[str]:
        """The names of the methods that can answer this, besides the automatic ones."""

    @abstractmethod
    def fingerprint(self) -> str:
        """A digest that differs whenever the model or the query does."""

    def repair(self, method: Method, plan: Plan, tally: Tally, run: RunContext) -> Plan | None:
        """A plan to start afresh with, if the first stream's tally so far shows this one is bad."""
        return None

    def report(self, plan: Plan, tallies: Sequence[Tally]) -> Json:
        """More details for the result, from the samples. It runs after Ctrl-C too: be quick."""
        return {}
