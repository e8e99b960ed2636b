"""Failure biasing: wherever a failure can happen, it is the next event with a set chance.

Simple biasing shares that chance among the failures in proportion to their rates. Balanced biasing
shares it equally, which keeps the relative error bounded as failures grow rarer, even when their
rates are of different orders (P. Shahabuddin, Management Science 40, 1994). Stays keep their own
law, so before a horizon the first failure would still be rare: forcing draws its time given that
it comes early enough, and weighs the path by the chance of that (Lewis and Böhm, 1984).

B. Tuffin, "Highly reliable Markovian systems interval availability estimation by importance
sampling", section 3.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from raresim._engine.context import NO_LIMIT, RunContext
from raresim._engine.diagnostics import tail_shape
from raresim._engine.plan import Plan, SampleStream
from raresim._engine.tally import Tally
from raresim._errors import InputError, UnsupportedError
from raresim._methods.importance_sampling.base import ImportanceSamplingMethod, ISSetup
from raresim._methods.importance_sampling.transition_names import checked_names, resolve
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec
from raresim._util import validate

_FORCED = {"none": 0, "first": 1, "every": NO_LIMIT}
_BIASES = [0.5**power for power in range(1, 10)]
_PILOT_EVENTS = (80_000, 500_000, 4_000_000)
_SOUND = 30
"""Effective hits that a pilot needs for its bias to be chosen."""
_CLEAR = 300
_NEARLY = 1.2
_LIGHT_TAIL = 0.4
"""Weights have no variance from a tail shape of 0.5 on; biases safely below that come first."""
_DISAGREEMENT = 3.0


@dataclass(frozen=True, kw_only=True)
class FailureBiasing(ImportanceSamplingMethod):
    """Importance sampling that makes failures about as likely as repairs.

    `bias` is the chance given to the failures; by default pilots choose it. It is shared equally
    if `balanced`, and else by rate. `forcing` makes the "first" failure, "every" one or "none" come
    before the horizon; by default the first, if there is a horizon. `failures` names them, where
    the model's tags or what its events do would mislead.
    """

    name = "failure-biasing"

    bias: float | None = None
    balanced: bool = True
    forcing: Literal["first", "every", "none"] | None = None
    failures: str | Sequence[str] = "failures"

    def __post_init__(self) -> None:
        if self.bias is not None:
            object.__setattr__(self, "bias", validate.positive(self.bias, "bias"))
            if self.bias >= 1:
                raise InputError(f"bias must be below 1, or no repair is seen, but is {self.bias}")
        validate.flag(self.balanced, "balanced")
        if self.forcing not in (None, *_FORCED):
            raise InputError(f"forcing must be 'first', 'every' or 'none', not {self.forcing!r}")
        object.__setattr__(self, "failures", checked_names(self.failures, "failures"))

    def _unfit(self, query: CompiledQuery) -> str | None:
        if self.forcing in ("first", "every") and not _can_force(query):
            return "forcing needs a query with a time bound, in continuous time"
        return super()._unfit(query)

    def _tune(self, query: CompiledQuery, spec: SampleSpec, run: RunContext) -> Plan:
        setup = ISSetup(query, spec, run)
        named = {number for members in resolve(setup, self.failures).values() for number in members}
        transitions, factors = setup.transitions, setup.choice_factors()
        is_failure = [n in named and not t.is_immediate for n, t in enumerate(transitions)]
        if not any(is_failure):
            raise InputError("the failures must be events with a rate, not immediate ones")
        forcing = self.forcing or ("first" if _can_force(query) else "none")

        def stream_of(bias: float) -> SampleStream:
            rule = {"is_failure": is_failure, "balanced": self.balanced, "factors": factors}
            return setup.stream(
                self.name,
                {"biasing": rule | {"bias": bias}},
                immediate=max(factors) > 1,
                until_hit=spec.payoff != "final" and forcing != "every",
                forced=_FORCED[forcing],
            )

        def pilot(bias: float, events: int) -> Tally:
            setup.afford(events)
            return run.pilot(self._sampler(query, stream_of(bias).settings, run), events=events)

        bias = self.bias or _best_bias(pilot)
        failures = [t.name for t, fails in zip(transitions, is_failure, strict=True) if fails]
        details = {"bias": bias, "forcing": forcing, "failures": failures}
        return Plan(self.name, (stream_of(bias),), details=details)


def _can_force(query: CompiledQuery) -> bool:
    return query.horizon is not None and query.model.time == "continuous"


def _best_bias(pilot: Callable[[float, int], Tally]) -> float:
    """The largest bias with nearly the most effective hits, and a mean that none shows too low.

    Each step that is no failure multiplies the ratio by 1 / (1 - bias), so a large bias misses the
    paths that have many such steps; a small one misses those that need many failures. Either way
    the mean comes out low, while a single large hit elsewhere is evidence against it.
    """
    for events in _PILOT_EVENTS:
        tallies: dict[float, Tally] = {}
        for bias in _BIASES:
            tally = tallies[bias] = pilot(bias, events)
            light_ones = (t for t in tallies.values() if t.hits and tail_shape(t) < _LIGHT_TAIL)
            best = max((other.effective_sample_size for other in light_ones), default=0.0)
            if tally.hits < _SOUND or (best > _CLEAR and tally.effective_sample_size < best / 2):
                break
        least = max((t.mean / _leeway(t) for t in tallies.values() if t.hits), default=0.0)
        sound = {
            bias: tally.effective_sample_size
            for bias, tally in tallies.items()
            if tally.effective_sample_size >= _SOUND and tally.mean * _leeway(tally) >= least
        }
        light = {bias: sound[bias] for bias in sound if tail_shape(tallies[bias]) < _LIGHT_TAIL}
        sound = light or sound
        if sound:
            return max(
                bias for bias, hits in sound.items() if _NEARLY * hits >= max(sound.values())
            )
    raise UnsupportedError(
        "failure biasing does not make the event likely: at every bias too few paths met it, or a "
        "few carried all the weight. Try method 'cross-entropy' or 'zero-variance'"
    )


def _leeway(tally: Tally) -> float:
    """The factor by which a pilot's mean may be off by chance."""
    return 1 + _DISAGREEMENT / math.sqrt(tally.effective_sample_size)
