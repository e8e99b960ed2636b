"""The methods for networks: each turns a question into a plan for the shared driver.

`exact` reduces the network and sweeps each block. `zero-variance` reduces it and samples cuts of
all the blocks together. `auto` sweeps the blocks that are cheap and samples the rest. `crude`, and
the plain form of `zero-variance`, take the network as it is, so they can check the others.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from raresim import _core
from raresim._engine.context import NO_LIMIT, RunContext
from raresim._engine.plan import Json, Method, Plan, Problem, SampleStream
from raresim._engine.tally import Tally
from raresim._errors import InputError, LimitError, UnsupportedError
from raresim._methods.exact import Exact
from raresim._methods.zero_variance import ZeroVariance
from raresim._model.topology import listing
from raresim._networks import reductions
from raresim._networks.graph import Graph, pose
from raresim._networks.importance_measures import LISTED_CUTS, Solved, causes, whole
from raresim._networks.network import Disconnected, Network
from raresim._networks.reductions import Reduced
from raresim._networks.sampled_part import TUNING, NetworkSettings, SampledPart, with_warning
from raresim._util import validate

_SMALLEST_LOG10 = -300


class NetworkProblem(Problem):
    ceiling = 1.0

    def __init__(self, network: Network, query: object) -> None:
        if not isinstance(query, Disconnected):
            raise InputError(f"ask a network rs.Disconnected(...), not {query!r}")
        self.text = repr(query)
        self._posed = pose(network, query)
        self._reduced: Reduced | None = None
        self._sampled_parts: dict[object, SampledPart] = {}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_sampled_parts": {}}

    def fitting_methods(self) -> list[str]:
        return ["exact", "zero-variance", "crude"]

    def fingerprint(self) -> str:
        posed = self._posed
        vital = [posed.parts.failure[part] for part in posed.vital]
        text = f"{posed.graph.as_json(posed.parts)}{vital}"
        return hashlib.sha256(text.encode()).hexdigest()

    def plan(self, method: Method, run: RunContext) -> Plan:
        self._check_fit(method)
        name, posed = method.name, self._posed
        unsampled = {"auto": "exact", "simulate": "zero-variance"}.get(name, name)
        if reason := self._why_always_apart():
            details = causes(posed, [[]], posed.parts.add(1.0, ()))
            details["importances"] = []
            return Plan(unsampled, offset=1.0, reason=reason, details=details)
        if not (cuts := self._likeliest_cuts(run)):
            reason = "no failure can part the terminals, which are perfect unless said to fail"
            return Plan(unsampled, reason=reason, details={"cuts": [], "importances": []})

        if isinstance(method, ZeroVariance):
            name, reduce = "plain" if method.plain else name, method.reduce and not method.plain
        else:
            reduce = name != "crude" and (name != "simulate" or bool(self._layout(True).blocks))
        vital, blocks = self._layout(reduce)
        blocks = blocks if any(cut[0] not in posed.vital for cut in cuts) else []
        swept = [self._sweep(block, method, run) for block in blocks]
        top = whole(posed, vital, filter(None, swept))
        if None not in swept or posed.parts.failure[top] == 1:
            reason = "the sweep is cheap" if blocks else "the reductions leave nothing to sample"
            return Plan(
                unsampled,
                offset=posed.parts.failure[top],
                reason="" if name == "exact" else reason,
                details=causes(posed, cuts[:LISTED_CUTS], top),
            )
        known = [solved and (solved[1], list(solved[2])) for solved in swept]
        settings = NetworkSettings(reduce, cuts[:LISTED_CUTS], known)
        plan = self._rest(settings).plan(name, settings, run)
        if name == "auto":
            plan = replace(plan, reason=f"the sweep would be costly, and {plan.reason}")
        return plan

    def sampler(self, stream: SampleStream, run: RunContext) -> _core.Sampler:
        settings = stream.read(NetworkSettings)
        return self._rest(settings).sampler(settings.law, run)

    def repair(self, method: Method, plan: Plan, tally: Tally, run: RunContext) -> Plan | None:
        return with_warning(plan, tally)

    def report(self, plan: Plan, tallies: Sequence[Tally]) -> Json:
        if not plan.streams or not tallies[0].samples:
            return {}
        settings = plan.streams[0].read(NetworkSettings)
        rest = self._rest(settings)
        top = whole(self._posed, [rest.known], [rest.solved(tallies[0], settings.birnbaum)])
        return causes(self._posed, settings.cuts, top)

    def _check_fit(self, method: Method) -> None:
        if method.name not in ("auto", "simulate", *self.fitting_methods()):
            raise UnsupportedError(
                f"method {method.name!r} does not fit: a network has no events to follow. "
                f"These do: {', '.join(self.fitting_methods())}"
            )
        default = type(method)()
        for option in (field.name for field in fields(method)):
            value, usual = getattr(method, option), getattr(default, option)
            if option in ("plain", "reduce"):
                validate.truth(value, option)
            elif not isinstance(method, Exact) and (type(value), value) != (type(usual), usual):
                raise UnsupportedError(f"the option {option!r} is for models, not for networks")

    def _why_always_apart(self) -> str | None:
        posed = self._posed
        names = posed.network.nodes
        if down := [names[node] for node in posed.vital if posed.parts.failure[node] == 1]:
            return f"a terminal fails for sure: {listing(down)}"
        if lost := reductions.cut_off(posed.graph):
            target = names[posed.graph.terminals[0]]
            origins = "any source" if lost[0] == len(names) else listing(names[n] for n in lost)
            return f"even with all that can work working, no way leads to {target!r} from {origins}"
        return None

    def _likeliest_cuts(self, run: RunContext) -> list[list[int]]:
        posed = self._posed
        members = posed.graph.parts()
        found = posed.graph.in_core(posed.parts, run).cuts(run.workers, LISTED_CUTS)
        cuts = [[members[component] for component in cut] for cut in found]

        def log10(cut: list[int]) -> float:
            return sum(math.log10(posed.parts.failure[part]) for part in cut)

        cuts = sorted(cuts + [[part] for part in posed.vital], key=log10, reverse=True)
        if cuts and log10(cuts[0]) < _SMALLEST_LOG10:
            raise LimitError(
                f"the likeliest cut has a probability of about 1e{log10(cuts[0]):.0f}; "
                f"the least that can be computed is 1e{_SMALLEST_LOG10}"
            )
        return cuts

    def _layout(self, reduce: bool) -> Reduced:
        if not reduce:
            return Reduced(self._posed.vital, [self._posed.graph])
        self._reduced = self._reduced or reductions.reduce(self._posed)
        return self._reduced

    def _sweep(self, block: Graph, method: Method, run: RunContext) -> Solved | None:
        """The block's exact solution, if the method is to find one."""
        if isinstance(method, Exact):
            limits = NO_LIMIT, method.max_states, method.max_memory
        elif method.name == "auto":
            limits = TUNING.cheap_states, TUNING.cheap_states, TUNING.cheap_bytes
        else:
            return None
        swept = block.in_core(self._posed.parts, run).sweep(run.workers, *limits)
        if swept is None and isinstance(method, Exact):
            raise LimitError(
                f"the network is too wide for the exact sweep: a block of {len(block.nodes):,} "
                f"nodes and {len(block.links):,} links needs more than 16 nodes on the frontier, "
                f"or more than max_states={method.max_states:,} at once, or more than "
                f"max_memory={method.max_memory:,} bytes. Use zero-variance or auto"
            )
        if swept is None:
            return None
        value, birnbaum, states = swept
        run.pilot_events += states
        if birnbaum is None:
            birnbaum = SampledPart(self._posed, self._posed.parts.perfect, block).birnbaum(run)
        return Solved(block, value, birnbaum)

    def _rest(self, settings: NetworkSettings) -> SampledPart:
        """What a plan with these settings samples."""
        key = settings.reduce, tuple(swept is None for swept in settings.swept)
        if key not in self._sampled_parts:
            vital, blocks = self._layout(settings.reduce)
            pairs = list(zip(blocks, settings.swept, strict=True))
            known = whole(self._posed, vital, [Solved(b, *swept) for b, swept in pairs if swept])
            graph = reductions.joined([b for b, swept in pairs if not swept], self._posed.parts)
            self._sampled_parts[key] = SampledPart(self._posed, known, graph)
        return self._sampled_parts[key]
