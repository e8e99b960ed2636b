"""Signs that an interval should not be trusted, each in words that say what to try."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from raresim._engine.interval import summarise
from raresim._engine.plan import Plan
from raresim._engine.sample_sufficiency import FOR_AN_INTERVAL, PilotEstimate
from raresim._engine.tally import Tally

ENDLESS_PATH = (
    "a path did not end: it is caught away from the goal, or from the state where its cycle began. "
    "Give the query a time bound, or try method 'exact'"
)
_LEAST_DENOMINATOR = 1e-150
"""Below this a square is lost to underflow."""
_HEAVY_TAIL = 0.8
"""A tail like x^(-1/k) has no variance from k = 0.5 on, and no mean from 1. Thirty values measure k
to about a fifth of itself, so this is where the variance is clearly infinite."""
_NEGLIGIBLE_SHARE = 0.002
_UNSTEADY_VARIANCE = 0.15


def pilot_estimate(plan: Plan, tally: Tally) -> PilotEstimate | None:
    """What a tally of the plan's first stream says, in a form that other methods share."""
    if not plan.streams or not tally.hits or tally.samples < 2:
        return None
    summary = summarise(Plan(plan.method, plan.streams[:1], offset=plan.offset), [tally])
    return PilotEstimate(plan.method, summary.value, summary.standard_error)


def tail_shape(tally: Tally) -> float:
    """Hill's estimate of k, from the largest values."""
    *top, least = tally.largest
    return fmean(math.log(value / least) for value in top) if top and least > 0 else 0.0


def largest_share(tally: Tally) -> float:
    return tally.largest[0] / (tally.mean * tally.samples) if tally.mean > 0 else 0.0


def sampled_share(plan: Plan, tally: Tally) -> float:
    return tally.mean / (plan.offset + tally.mean) if tally.mean > 0 else 0.0


def has_heavy_tail(plan: Plan, tally: Tally) -> bool:
    """Whether a few samples weigh on the estimate, and larger ones are to be expected."""
    if plan.binomial or not tally.hits:
        return False
    share = largest_share(tally) * sampled_share(plan, tally)
    weighs = share > _NEGLIGIBLE_SHARE and tally.variance_of_variance > _UNSTEADY_VARIANCE
    return weighs and tail_shape(tally) > _HEAVY_TAIL


def convergence_warnings(plan: Plan, tallies: Sequence[Tally]) -> list[str]:
    """Reasons to withhold the claim of convergence."""
    if not plan.streams:
        return []
    values = tallies[0]
    if any(tally.endless for tally in tallies):
        return [ENDLESS_PATH]
    if values.exhausted:
        return ["the work for one sample grew out of bounds. Try another importance or method"]
    if not all(tally.samples for tally in tallies):
        return ["the run stopped before it had any samples. Give it more time"]
    if not values.hits:
        return [
            f"none of {values.samples:,} samples met the event, so the interval is only a bound. "
            "Check that it can happen, then try more samples or another method"
        ]
    if plan.form != "mean" and 0 < tallies[-1].mean_denominator < _LEAST_DENOMINATOR:
        return ["a cycle's time or reward is too small for its variance to be kept. Rescale it"]
    if not plan.binomial and values.effective_sample_size < FOR_AN_INTERVAL:
        return [
            f"the estimate rests on about {values.effective_sample_size:.0f} of its samples, too "
            "few for the interval to hold. Try more samples or another method"
        ]
    if has_heavy_tail(plan, values):
        return [
            f"the weights have a heavy tail: one sample makes {largest_share(values):.1%} of the "
            "estimate, and larger ones are likely still unseen. Try more samples or another method"
        ]
    if values.samples < plan.min_samples:
        return [
            f"{plan.method} needs {plan.min_samples:,} samples here to meet all that carries its "
            "variance. Allow it more samples or time"
        ]
    if plan.solved is not None and _misses(plan, tallies, plan.solved):
        return [
            "the samples stay in one part of the model, and miss another where it spends much of "
            "its time. Use method 'exact'"
        ]
    own = pilot_estimate(plan, values)
    if own and PilotEstimate("", plan.offset + plan.least_mean, 0.0).exceeds(own):
        return [
            f"the samples show only {values.mean / plan.least_mean:.2g} times what a search of "
            f"the model's states finds, so {plan.method} is missing a failure mode. Try method "
            "'simulate' or 'zero-variance'"
        ]
    return [
        f"a pilot by {other.method} found {other.value / own.value:.2g} times as much, so "
        f"{plan.method} may be missing a failure mode. Try method {other.method!r}, or compare"
        for other in plan.rival_estimates
        if own and other.exceeds(own)
    ]


def _misses(plan: Plan, tallies: Sequence[Tally], truth: float) -> bool:
    summary = summarise(plan, tallies)
    found, known = (
        PilotEstimate("", summary.value, summary.standard_error),
        PilotEstimate("", truth, 0.0),
    )
    return found.exceeds(known) or known.exceeds(found)


def notes_on(plan: Plan, tallies: Sequence[Tally]) -> list[str]:
    """Warnings that leave this estimate standing."""
    own = pilot_estimate(plan, tallies[0]) if tallies else None
    return [
        f"a pilot by {other.method} found only {other.value / own.value:.2g} times as much. It has "
        "probably missed a failure mode, so do not use that method on this model"
        for other in plan.rival_estimates
        if own and own.exceeds(other)
    ]
