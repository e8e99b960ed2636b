"""What the splitting methods share: the importance option, and checks."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

from raresim._engine.context import RunContext
from raresim._engine.plan import Plan
from raresim._errors import InputError, UnsupportedError, did_you_mean
from raresim._methods.base import SamplingMethod
from raresim._methods.splitting import level_pilots
from raresim._methods.splitting.importance.choose import choose_importance
from raresim._methods.splitting.importance.compositional import Compositional
from raresim._methods.splitting.setup import SplittingSetup
from raresim._model.expressions import Expr
from raresim._model.queries import MeanTimeTo
from raresim._planning.compiled_query import CompiledQuery
from raresim._planning.sample_design import SampleDesign
from raresim._planning.sample_spec import SampleSpec
from raresim._util import validate


@dataclass(frozen=True)
class SplittingMethod(SamplingMethod):
    _takes_clocks = True

    importance: Expr | str | Compositional | None = None
    """A number that grows towards the goal. None to have it derived from the model."""

    def __post_init__(self) -> None:
        if not isinstance(self.importance, Expr | str | Compositional | None):
            raise InputError(
                "importance must be an expression over the model's variables, one as text, or "
                f"rs.Compositional(), not {self.importance!r}"
            )

    def _tune(self, query: CompiledQuery, spec: SampleSpec, run: RunContext) -> Plan:
        is_whole_path = isinstance(query.original, MeanTimeTo) and spec.cycle_state is None
        if is_whole_path and not query.model.is_markov:
            raise UnsupportedError(
                "splitting gets a mean time from regenerative cycles, and this model's clocks "
                "never start afresh all at once. Use method 'simulate'"
            )
        setup = self._setup(query, spec, run)
        return replace(self._plan_on(setup, run), least_mean=setup.least_gain(run))

    def _with_long_cycles(
        self, query: CompiledQuery, plan: Plan, design: SampleDesign, run: RunContext
    ) -> Plan:
        """Splitting makes no move likelier, so it needs as many main trials as crude cycles."""
        return replace(
            plan, min_samples=math.ceil(design.requirement.cycles / self._main_trials(plan))
        )

    def _main_trials(self, plan: Plan) -> int:
        """Those of one sample."""
        return 1

    def _setup(self, query: CompiledQuery, spec: SampleSpec, run: RunContext) -> SplittingSetup:
        setup = SplittingSetup(query, spec, choose_importance(query, spec, self.importance, run))
        # One that was composed unasked knows nothing of rates, so pilots may well improve on it.
        if self.importance is not None or setup.importance.source != "compositional":
            return setup
        from raresim._methods.splitting.importance.regression import fitted

        return fitted(setup, run)

    def _plan_on(self, setup: SplittingSetup, run: RunContext) -> Plan:
        raise NotImplementedError


def checked_thresholds(
    value: object, importance: Expr | str | Compositional | None
) -> tuple[float, ...] | str:
    """The name of a pilot, or rising numbers."""
    if isinstance(value, str):
        if value not in level_pilots.PILOTS:
            hint = (
                did_you_mean(value, level_pilots.PILOTS)
                or f"; use one of {', '.join(level_pilots.PILOTS)}"
            )
            raise InputError(f"there is no pilot for thresholds called {value!r}{hint}")
        return value
    if not isinstance(value, Iterable):
        raise InputError(f"thresholds must be a list of numbers or a pilot's name, not {value!r}")
    thresholds = tuple(validate.finite(item, "a threshold") for item in value)
    for lower, upper in pairwise(thresholds):
        if lower >= upper:
            raise InputError(f"thresholds must rise, but {upper:g} comes after {lower:g}")
    if thresholds and importance is None:
        raise InputError("thresholds given as numbers need an importance to be values of")
    return thresholds
