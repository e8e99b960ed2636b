"""`merge`: one estimate from independent runs on one question.

Weights that come from the runs' own error bars favour the runs that missed the rare large samples.
So runs of one method are pooled, as if all their samples had been taken in one run. Only unlike
pools, whose samples cannot be compared, are weighed by their precision.
"""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from raresim._engine.diagnostics import convergence_warnings
from raresim._engine.interval import Summary, summarise
from raresim._engine.rounds import RunState
from raresim._engine.tally import Tally
from raresim._errors import InputError, RaresimWarning
from raresim._results.estimate import Estimate, lies_above
from raresim._util import validate
from raresim._util.dataclass_json import dumps

_FALSE_ALARMS = 0.003


class _Pool(NamedTuple):
    summary: Summary
    warned_of: list[str]
    runs: list[Estimate]


def merge(*results: Estimate | Iterable[Estimate]) -> Estimate:
    """Combine results for the same model and query that were made with different seeds.

    They may be given one by one, or as a list. The interval's level is that of the first.
    """
    given: list[Any] = []
    for item in results:
        is_many = isinstance(item, Iterable) and not isinstance(item, str)
        given += validate.listed(item, "the results") if is_many else [item]
    merged = merge_quietly(given)
    for text in merged.warnings:
        warnings.warn(text, RaresimWarning, stacklevel=2)
    return merged


def merge_quietly(results: Sequence[Estimate]) -> Estimate:
    runs = _independent_runs(results)
    alike: dict[str, list[Estimate]] = {}
    for run in runs:
        if run._basis.state is not None:
            alike.setdefault(_kind(run._basis.recipe, run._basis.state), []).append(run)
    if not alike:
        raise InputError("there is nothing to merge: every run stopped while it was preparing")
    pools = _best([_pool(group) for group in alike.values()])
    summary = pools[0].summary if len(pools) == 1 else _weighed([pool.summary for pool in pools])
    notes = [*(text for pool in pools for text in pool.warned_of), *_disagreement(runs)]
    used = [run for pool in pools for run in pool.runs]
    shared = {
        key: value
        for key, value in used[0].details.items()
        if all(dumps(run.details.get(key)) == dumps(value) for run in used)
    }
    return replace(
        results[0],
        value=summary.value,
        standard_error=summary.standard_error,
        method=" + ".join(sorted({run.method for run in used})),
        reason="",
        samples=sum(run.samples for run in runs),
        events=sum(run.events for run in runs),
        seconds=math.fsum(run.seconds for run in runs),
        converged=not notes,
        warnings=tuple(dict.fromkeys(notes)),
        details=shared | {"seeds": [run.seed for run in runs]},
        _basis=replace(results[0]._basis, summary=summary, state=None, parts=tuple(runs)),
    )


def _independent_runs(results: Sequence[Estimate]) -> list[Estimate]:
    if not results:
        raise InputError("there are no results to merge")
    for result in results:
        if not isinstance(result, Estimate):
            raise InputError("only estimates can be merged; read a file with rs.Estimate.load")
        if result._basis.question != results[0]._basis.question:
            raise InputError(
                "the results are for different models, constants or queries: "
                f"{results[0].query} and {result.query}"
            )
    runs = [run for result in results for run in result._basis.parts or [result]]
    for seed, count in Counter(run.seed for run in runs if run.samples).items():
        if count > 1:
            raise InputError(
                f"{count} of the runs have the seed {seed}, so they are not independent; "
                "give each run its own"
            )
    return runs


def _kind(recipe: str, state: RunState) -> str:
    """The same for runs whose samples have the same means. A ratio's depend on its cycles."""
    plan = state.plan
    cycles = None if plan.form == "mean" else plan.streams[-1].settings
    shape = plan.form, plan.offset, plan.binomial, plan.largest_sample, len(plan.streams)
    return dumps([recipe, plan.method, shape, cycles])


def _pool(runs: list[Estimate]) -> _Pool:
    states = [run._basis.state for run in runs if run._basis.state is not None]
    plans = [state.plan for state in states]
    streams = zip(*(state.tallies for state in states), strict=True)
    tallies = [sum(stream, Tally()) for stream in streams]
    highest = sorted((o for plan in plans for o in plan.rival_estimates), key=lambda o: o.value)
    plan = replace(
        plans[0],
        unseen=max(plan.unseen for plan in plans),
        least_mean=max(plan.least_mean for plan in plans),
        rival_estimates=tuple({rival.method: rival for rival in highest}.values()),
    )
    notes = [text for plan in plans for text in plan.warnings]
    notes += convergence_warnings(plan, tallies)
    return _Pool(summarise(plan, tallies), notes, runs)


def _best(pools: list[_Pool]) -> list[_Pool]:
    """The pools to use. An exact answer outweighs all, and a sound pool any that is in doubt."""
    sound = [pool for pool in pools if not pool.warned_of] or pools
    if exact := [pool for pool in sound if pool.summary.standard_error == 0]:
        return exact[:1]
    informative = [pool for pool in sound if 0 < _relative_error(pool.summary) < math.inf]
    return informative or [min(sound, key=lambda pool: pool.summary.relative_half_width(0.95))]


def _relative_error(summary: Summary) -> float:
    return summary.standard_error / summary.value if 0 < summary.value < math.inf else math.inf


def _weighed(summaries: Sequence[Summary]) -> Summary:
    """By relative precision: a run that fell short has a small absolute error for that alone."""
    weights = [_relative_error(summary) ** -2 for summary in summaries]
    pairs = [(w / math.fsum(weights), s) for w, s in zip(weights, summaries, strict=True)]
    value = math.fsum(share * summary.value for share, summary in pairs)
    error = math.hypot(*(share * summary.standard_error for share, summary in pairs))
    # Satterthwaite's degrees of freedom.
    doubt = math.fsum((share * s.standard_error / error) ** 4 / s.freedom for share, s in pairs)
    ceiling = min(summary.ceiling for summary in summaries)
    return Summary(0.0, value, error, 1 / doubt if doubt else math.inf, ceiling)


def _disagreement(runs: Sequence[Estimate]) -> list[str]:
    """A warning if two runs lie further apart than chance allows among so many."""
    level = 1 - _FALSE_ALARMS / len(runs)
    judged = [run for run in runs if run.converged]
    if not judged:
        return []
    lowest = min(judged, key=lambda run: run.confidence_interval(level).high)
    highest = max(judged, key=lambda run: run.confidence_interval(level).low)
    if not lies_above(highest, lowest, level):
        return []
    one, other = (f"{r.value:.4g} by {r.method} with seed {r.seed}" for r in (lowest, highest))
    return [f"the runs disagree: {one}, but {other}. The lower has probably missed a failure mode"]
