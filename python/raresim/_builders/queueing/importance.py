"""An importance function for an open queueing network, from its loads.

J. Villén-Altamirano and M. Villén-Altamirano ("Recent advances in RESTART simulation", 2008) use
Φ = Q_t + Σ w_i Q_i for the overflow of a target station t, where a customer elsewhere counts for
less the less he can add to the overflow. The weights here come from the following argument.

Seen backwards in time, an overflow is a backlog of L customers at t that drains through the
reversed network. Meanwhile t sends out z_t = 1 / ρ_t times its usual flow, and station i is offered

    z_i = p_i,out + Σ_j p_ij z_j

times its own. Its queue is then geometric with ratio ρ_i z_i instead of ρ_i, so each customer in
it makes an overflow z_i times as likely: w_i = ln z_i / ln z_t. A station passes on only what it
does not pile up during the time T that the backlog takes to drain. With m(r) = r / (1 - r) the mean
queue at load r, an offered load r' becomes the load r that solves

    μ_i T (r' - r) = m(r) - m(ρ_i).

For large L this is min(r', 1), which gives the paper's formulas for queues in tandem. For moderate
L it lowers the weights with the distance from t, as the paper finds best by experiment.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from raresim._analysis.distance import Distances, distance_to
from raresim._analysis.goal_structure import Threshold, as_threshold, value_in
from raresim._errors import LimitError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr

_SWEEPS = 2_000
_TOLERANCE = 1e-7
_LEAST_WEIGHT = 0.01


class _NoFormula(Exception):
    """The network is closed or overloaded, or the goal is no overflow."""


@dataclass(frozen=True)
class Traffic:
    """A network's mean rates, by station."""

    arrivals: Mapping[str, float]
    service: Mapping[str, float]
    """The rate of one server."""
    servers: Mapping[str, float]
    routes: Mapping[str, Mapping[str, float]]
    initial: Mapping[str, int]


def load_importance(traffic: Traffic, goal: Expr) -> Expr | None:
    """Φ for a goal made of overflows, or `None` if the loads say nothing about it."""
    initial = traffic.initial
    if goal.type != "bool" or not set(ex.variables_in(goal)) <= initial.keys():
        return None
    try:
        flows = _flows(traffic)
        single = as_threshold(goal, True, initial)
        if single is not None:
            return _overflow(single, traffic, flows)[0]

        def of_atom(atom: Expr, wanted: bool, _: Distances) -> Expr:
            """Minus the logarithm of the chance of the overflow, roughly; 0 for other atoms."""
            threshold = as_threshold(atom, wanted, initial)
            if threshold is None or not _is_overflow(threshold):
                return ex.lift(0.0)
            customers, decay = _overflow(threshold, traffic, flows)
            return decay * ex.maximum(0, threshold.level - customers)

        distance = distance_to(goal, of_atom)
        start = value_in(distance, initial)
        return start - distance if start > 0 else None
    except (_NoFormula, LimitError):
        return None


def _is_overflow(threshold: Threshold) -> bool:
    sums_queues = all(factor > 0 and ex.op(term) == "var" for factor, term in threshold.terms)
    return sums_queues and bool(threshold.terms) and threshold.level > 0


def _overflow(
    threshold: Threshold, traffic: Traffic, flows: Mapping[str, float]
) -> tuple[Expr, float]:
    """Φ in the threshold's units, and by how much a unit of it lowers the log of the chance.

    A sum of queues most likely overflows through the one in which that is cheapest.
    """
    if not _is_overflow(threshold):
        raise _NoFormula
    factors: dict[str, float] = {}
    for factor, term in threshold.terms:
        station = ex.leaf(term)
        factors[station] = factors.get(station, 0) + factor

    def boost(station: str) -> float:
        at_work = min(traffic.servers[station], math.ceil(threshold.level / factors[station]))
        return at_work * traffic.service[station] / flows[station] if flows[station] else math.inf

    target = min(factors, key=lambda station: math.log(boost(station)) / factors[station])
    if not 1 < boost(target) < math.inf:
        raise _NoFormula
    backlog = threshold.level / factors[target]
    decay = math.log(boost(target)) / factors[target]
    boosts = _boosts(traffic, flows, target, boost(target), backlog)
    weights = {i: max(math.log(z) / decay, factors.get(i, 0)) for i, z in boosts.items()}
    least = _LEAST_WEIGHT * factors[target]
    terms = [round(w, 3) * ex.variable(i, "int") for i, w in weights.items() if w >= least]
    return ex.total(terms), decay


def _flows(traffic: Traffic) -> dict[str, float]:
    """The rate at which customers reach each station, were none lost."""
    feeders: dict[str, dict[str, float]] = {station: {} for station in traffic.routes}
    for source, routes in traffic.routes.items():
        for station, chance in routes.items():
            feeders[station][source] = chance
    flows = _settle(
        dict(traffic.arrivals),
        lambda i, flow: traffic.arrivals[i] + sum(p * flow[j] for j, p in feeders[i].items()),
    )
    if any(flows[i] >= traffic.servers[i] * traffic.service[i] for i in flows):
        raise _NoFormula
    return flows


def _boosts(
    traffic: Traffic, flows: Mapping[str, float], target: str, boost: float, backlog: float
) -> dict[str, float]:
    """z for each station."""
    routes = traffic.routes
    most = {i: traffic.servers[i] * traffic.service[i] for i in flows}
    most[target] = boost * flows[target]
    upstream = list(reversed(list(flows)))
    # In the reversed network, a customer who starts at the target visits i flow × share times.
    shares = _settle(
        dict.fromkeys(upstream, 0.0),
        lambda i, u: (i == target) / flows[target] + sum(p * u[j] for j, p in routes[i].items()),
    )
    drain_time = backlog * max(flows[i] * shares[i] / (most[i] - flows[i]) for i in flows)

    def passed_on(i: str, z: Mapping[str, float]) -> float:
        if i == target:
            return boost
        offered = 1 + sum(p * (z[j] - 1) for j, p in routes[i].items())
        load = flows[i] / most[i]
        if load == 0:
            return offered
        a = most[i] * drain_time
        b = a * load * offered + load / (1 - load)
        return 2 * b / (a + b + 1 + math.sqrt((a - b) ** 2 + 2 * (a + b) + 1)) / load

    return _settle(dict.fromkeys(upstream, 1.0), passed_on)


def _settle(
    values: dict[str, float], update: Callable[[str, Mapping[str, float]], float]
) -> dict[str, float]:
    """The fixed point of `update`, by Gauss-Seidel sweeps."""
    for _ in range(_SWEEPS):
        before = dict(values)
        for station in values:
            values[station] = update(station, values)
        if all(math.isclose(values[i], before[i], rel_tol=_TOLERANCE) for i in values):
            return values
    raise _NoFormula
