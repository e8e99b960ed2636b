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

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from raresim._engine.context import NO_LIMIT, RunContext
from raresim._engine.diagnostics import tail_shape
from raresim._engine.plan import Plan, SampleStream
from raresim._engine.sample_sufficiency import FOR_A_VARIANCE, PilotEstimate
from raresim._engine.tally import Tally
from raresim._errors import InputError, UnsupportedError
from raresim._methods.importance_sampling.base import ImportanceSamplingMethod, ISSetup
from raresim._methods.importance_sampling.settings import Biasing, Weighing
from raresim._methods.importance_sampling.transition_names import checked_names, resolve
from raresim._methods.importance_sampling.tuning import TUNING
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_spec import SampleSpec
from raresim._util import validate

_FORCED = {"none": 0, "first": 1, "every": NO_LIMIT}
_BIASES = [0.5**power for power in range(1, 10)]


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
            rule = Biasing(is_failure, self.balanced, factors, bias)
            weighing = Weighing(
                spec.estimand != "final" and forcing != "every", forced=_FORCED[forcing]
            )
            return setup.stream(self.name, rule, weighing, immediate=max(factors) > 1)

        def pilot(bias: float, events: int) -> Tally:
            setup.afford(events)
            return run.pilot(self._sampler(query, stream_of(bias), run), events=events)

        bias = self.bias or _best_bias(pilot)
        failures = [t.name for t, fails in zip(transitions, is_failure, strict=True) if fails]
        details = {"bias": bias, "forcing": forcing, "failures": failures}
        return Plan(self.name, (stream_of(bias),), details=details)


def _can_force(query: CompiledQuery) -> bool:
    return query.horizon is not None and query.model.time == "continuous"


def _best_bias(pilot: Callable[[float, int], Tally]) -> float:
    """The largest bias with nearly the most effective samples, and a mean that none shows too low.

    Each step that is no failure multiplies the ratio by 1 / (1 - bias), so a large bias misses the
    paths that have many such steps; a small one misses those that need many failures. Either way
    the mean comes out low, while a single large hit elsewhere is evidence against it.
    """
    for events in TUNING.bias_pilot_events:
        tallies: dict[float, Tally] = {}
        for bias in _BIASES:
            tally = tallies[bias] = pilot(bias, events)
            light_ones = (
                t for t in tallies.values() if t.hits and tail_shape(t) < TUNING.light_tail
            )
            best = max((other.effective_sample_size for other in light_ones), default=0.0)
            if tally.hits < FOR_A_VARIANCE or (
                best > TUNING.clear_bias_samples and tally.effective_sample_size < best / 2
            ):
                break
        means = {bias: PilotEstimate.of(tally) for bias, tally in tallies.items() if tally.hits}
        sound = {
            bias: tally.effective_sample_size
            for bias, tally in tallies.items()
            if tally.effective_sample_size >= FOR_A_VARIANCE
            and not any(other.exceeds(means[bias], errors=3) for other in means.values())
        }
        light = {
            bias: sound[bias] for bias in sound if tail_shape(tallies[bias]) < TUNING.light_tail
        }
        sound = light or sound
        if sound:
            return max(
                bias
                for bias, hits in sound.items()
                if TUNING.nearly_best_bias * hits >= max(sound.values())
            )
    raise UnsupportedError(
        "failure biasing does not make the event likely: at every bias too few paths met it, or a "
        "few carried all the weight. Try method 'cross-entropy' or 'zero-variance'"
    )
