"""The easy problem that cross-entropy starts from: failures about as quick as repairs."""

from __future__ import annotations

import math
from collections import Counter

from raresim._methods.importance_sampling.base import ISSetup
from raresim._methods.importance_sampling.cross_entropy.family import Family
from raresim._methods.importance_sampling.cross_entropy.state_partition import BEHIND
from raresim._methods.importance_sampling.settings import STANDINGS
from raresim._methods.importance_sampling.tuning import TUNING


def easy_factors(setup: ISSetup, family: Family, push: float) -> list[float]:
    """A factor for each cell. Failures scale with `push`; above 1 it holds up repairs too."""
    roles, contexts = setup.roles, family.contexts
    tuned = {number for numbers in family.names.values() for number in numbers}
    repairs = tuned.intersection(roles.repairs)
    timed = {number for number in tuned if not setup.transitions[number].is_immediate}
    failures = timed.intersection(roles.failures) or timed - repairs
    departures = timed.intersection(roles.departures)
    total, first = push * _failure_rate(setup), math.inf
    shove = max(push, 1.0)
    if setup.spec.horizon and contexts.parts:
        # A long horizon has time for many tries, and the hit should be free to come late.
        first = shove**3 * TUNING.failures_per_horizon / setup.spec.horizon
    in_part = Counter(contexts.part_of[number] for number in failures)

    def rate(part: int, context: int) -> float:
        """The part that is furthest gone gets as many failures as all the others together."""
        level, standing = divmod(context, STANDINGS)
        is_one_of_many = 1 < len(contexts.parts) > part
        if is_one_of_many and standing == BEHIND:
            return total * TUNING.behind_share / len(failures)
        if level == 0:
            return min(total, first) / len(failures)
        return total / (in_part[part] if is_one_of_many else len(failures))

    factors: list[float] = []
    for number, choice in enumerate(setup.choice_factors()):
        if number in failures:
            part, own = contexts.part_of[number], roles.rates[number]
            lifts = (rate(part, context) / own for context in range(contexts.count))
            factors += [min(max(factor, shove), TUNING.largest_factor) for factor in lifts]
        elif number in repairs:
            factors += [1 / shove] * contexts.count
        elif number in departures:
            factors += [shove] * contexts.count
        else:
            factors += [choice if number in tuned else 1.0] * contexts.count
    return factors


def _failure_rate(setup: ISSetup) -> float:
    roles, horizon = setup.roles, setup.spec.horizon
    if horizon:
        rate = max(roles.repair_rate or 0.0, TUNING.failures_per_horizon / horizon)
        return min(rate, 1.0) if setup.query.model.time == "discrete" else rate
    return roles.repair_rate or max(roles.rates, default=1.0)
