"""Networks of queues with one class of customer."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Literal

from raresim import _limits
from raresim._builders.base import NamedParts, assignments, require_rate, server_count
from raresim._builders.queueing.importance import Traffic, load_importance
from raresim._builders.servers import add_servers
from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.data import Branch, Clock, Event, ModelData, Variable
from raresim._model.expressions import Expr, ExprLike
from raresim._model.model import Model, model_of, timing
from raresim._util import validate

_ROUNDING = 1e-12
"""Routes that sum this close to 1 let nobody leave."""


@dataclass(frozen=True, eq=False)
class _Pace:
    """The timing of arrivals or of one server: a rate, or a clock and the weight 1."""

    weight: Expr
    clock: Clock | None

    @property
    def mean_rate(self) -> float | None:
        """`None` if it depends on the state."""
        if self.clock is None:
            return ex.constant_of(self.weight)
        return 1 / self.clock.law.mean if self.clock.law.mean else math.inf


@dataclass(frozen=True, eq=False)
class _Station:
    service: _Pace
    servers: float
    capacity: int | None
    blocks: bool
    routes: dict[str, float] = field(default_factory=dict)


class QueueingNetwork(NamedParts):
    """Stations that serve customers in order of arrival, and routes between them.

    A station is an expression for the number of customers there, waiting or in service.
    """

    _part = "station"

    def __init__(self) -> None:
        super().__init__()
        self._stations: dict[str, _Station] = {}
        self._arrivals: list[tuple[str, _Pace]] = []

    def station(
        self,
        name: str,
        *,
        rate: ExprLike | None = None,
        delay: object = None,
        servers: float = 1,
        capacity: int | None = None,
        when_full: Literal["lose", "block"] = "lose",
        customers: int = 0,
    ) -> Expr:
        """Add a station that starts with that many `customers`.

        Each of its `servers` (`math.inf` for no waiting) works at `rate`, or takes a `delay` drawn
        from a distribution. It holds at most `capacity` customers, those in service included. One
        who finds it full is lost; with "block", one who comes from another station stays there
        and is served and routed anew.
        """
        self._require_new(name, self._stations, "station")
        owner = f"station {name!r}"
        customers = validate.whole(customers, f"the customers of {owner}", least=0)
        if capacity is not None:
            capacity = validate.whole(capacity, f"the capacity of {owner}", least=max(1, customers))
        validate.choice(when_full, f"{owner}: when_full", "lose", "block")
        if when_full == "block" and capacity is None:
            raise InputError(f"{owner} can block only if it has a capacity")
        service = self._pace(owner, rate, delay)
        station = _Station(service, server_count(servers, owner), capacity, when_full == "block")
        high = capacity or _limits.VARIABLE_RANGE
        queue = self._data.add_variable(Variable(name, 0, high, customers, module=name))
        self._stations[name] = station
        return queue

    def arrivals(
        self, station: Expr | str, *, rate: ExprLike | None = None, delay: object = None
    ) -> None:
        """Add a stream of customers from outside: Poisson at `rate`, or one after each `delay`."""
        name = self._name_of(station, "arrivals")
        self._arrivals.append((name, self._pace(f"the stream into {name!r}", rate, delay)))

    def route(self, source: Expr | str, target: Expr | str, probability: float = 1.0) -> None:
        """Send that share of those served at `source` to `target`. Who is not routed leaves."""
        start, end = self._name_of(source, "route"), self._name_of(target, "route")
        chance = validate.non_negative(probability, f"the probability of going {start} to {end}")
        routes = self._stations[start].routes
        total = math.fsum([*routes.values(), chance])
        if total > 1 + _ROUNDING:
            raise InputError(f"the routes from station {start!r} sum to {total}, more than 1")
        if chance:
            routes[end] = routes.get(end, 0) + chance

    def to_model(self) -> Model:
        """The network as a variable for each station, with events for arrivals and services."""
        model = self._data.copy()
        if traffic := self._traffic():
            model.importance = partial(load_importance, traffic)
        if not self._arrivals:
            population = sum(queue.init for queue in model.variables.values())
            for name, queue in model.variables.items():
                model.variables[name] = replace(queue, high=min(queue.high, population))
        # Of clocks that end together, those that make room go first.
        for name in reversed(self._stations):
            self._add_service(model, name)
        streams: Counter[str] = Counter()
        for name, pace in self._arrivals:
            streams[name] += 1
            # A clock must go on ticking while the station is full; a rate need not.
            guard = self._has_room(name) if pace.clock is None else ex.lift(True)
            branch = Branch(guard, pace.weight, assignments([(self[name], self._joined(name))]))
            title = f"{name} arrival" + (f" {streams[name]}" if streams[name] > 1 else "")
            model.add_event(Event(title, ((branch,),), pace.clock))
        return model_of(model)

    def __repr__(self) -> str:
        return f"<QueueingNetwork: {len(self._stations)} stations>"

    def _traffic(self) -> Traffic | None:
        """None if some rate depends on the state."""
        arrivals = dict.fromkeys(self._stations, 0.0)
        service = {}
        for name, pace in self._arrivals:
            if pace.mean_rate is None:
                return None
            arrivals[name] += pace.mean_rate
        for name, station in self._stations.items():
            if not station.service.mean_rate:
                return None
            service[name] = station.service.mean_rate
        servers = {name: station.servers for name, station in self._stations.items()}
        routes = {name: dict(station.routes) for name, station in self._stations.items()}
        initial = {name: queue.init for name, queue in self._data.variables.items()}
        return Traffic(arrivals, service, servers, routes, initial)

    def _pace(self, owner: str, rate: ExprLike | None, delay: object) -> _Pace:
        weight, clock = timing(owner, rate, delay)
        require_rate(weight, owner)
        self._require_known(owner, weight)
        return _Pace(weight, clock)

    def _has_room(self, name: str) -> Expr:
        capacity = self._stations[name].capacity
        return ex.lift(True) if capacity is None else self[name] < capacity

    def _joined(self, name: str) -> Expr:
        """The customers at a station after one more has tried to join."""
        capacity = self._stations[name].capacity
        return self[name] + 1 if capacity is None else ex.minimum(self[name] + 1, capacity)

    def _outcomes(self, name: str) -> list[tuple[float, tuple[tuple[str, Expr], ...]]]:
        """What can follow a service: probabilities and updates."""
        queue, routes = self[name], self._stations[name].routes
        outcomes = []
        for target, chance in routes.items():
            left = queue - (self._has_room(target) if self._stations[target].blocks else 1)
            moves = [] if target == name else [(queue, left), (self[target], self._joined(target))]
            outcomes.append((chance, assignments(moves)))
        leaving = math.fsum([1, *(-chance for chance in routes.values())])
        if leaving > _ROUNDING:
            outcomes.append((leaving, assignments([(queue, queue - 1)])))
        return outcomes

    def _add_service(self, model: ModelData, name: str) -> None:
        queue, station, outcomes = self[name], self._stations[name], self._outcomes(name)
        weight, clock = station.service.weight, station.service.clock
        most = min(station.servers, model.variables[name].high)
        if clock is not None and most > 1:
            servers = add_servers(model, name, most, queue, name)
            for i, server in enumerate(servers, 1):
                branches = [
                    Branch(server.busy, weight * p, u + server.release) for p, u in outcomes
                ]
                model.add_event(Event(f"{name} service (server {i})", (tuple(branches),), clock))
            return
        if most > 1:
            weight *= queue if most < station.servers else ex.minimum(queue, int(most))
        # Without a clock to restart, a customer who rejoins the same queue changes nothing.
        branches = [Branch(queue > 0, weight * p, u) for p, u in outcomes if u or clock]
        if branches:
            model.add_event(Event(f"{name} service", (tuple(branches),), clock))
