"""The answer to a query."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from raresim._engine.interval import Summary
from raresim._engine.rounds import RunState
from raresim._errors import InputError, SourceLocation
from raresim._results import file_format
from raresim._util import validate
from raresim._util.dataclass_json import dumps, restore
from raresim._util.files import FilePath, file_name, write_whole
from raresim._util.tables import as_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class ConfidenceInterval(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class Estimate:
    """A value with its error bar, and how it was found.

    Two estimates are equal if all their fields are, but for `seconds`.
    """

    query: str
    value: float
    standard_error: float
    confidence_level: float
    method: str
    reason: str
    """Why this method, if the choice was automatic."""
    samples: int
    events: int
    """All the work, pilots included."""
    seconds: float
    seed: int
    converged: bool
    """The precision asked for, if any, was reached, and nothing casts doubt on the interval."""
    warnings: tuple[str, ...]
    details: dict[str, Any]
    """What the method found on the way; each method's page lists the keys."""
    _summary: Summary
    _question: str
    """A digest of the model and the query."""
    _recipe: str
    """The method as it was asked for, with a digest of any options."""
    _sampling: RunState | None
    _parts: tuple[Estimate, ...] = ()
    """The runs that were merged into this."""

    def confidence_interval(self, confidence_level: float | None = None) -> ConfidenceInterval:
        """The interval, at the level asked of `estimate` unless another is given."""
        if confidence_level is None:
            confidence_level = self.confidence_level
        return ConfidenceInterval(*self._summary.interval(checked_level(confidence_level)))

    def to_dict(self) -> dict[str, Any]:
        """The fields that `--json` prints."""
        low, high = self.confidence_interval()
        head = {"query": self.query, "value": self.value, "low": low, "high": high}
        names = ["confidence_level", "standard_error", "method", "reason", "samples", "events"]
        names += ["seconds", "seed", "converged"]
        tail = {"warnings": list(self.warnings), "details": self.details}
        return head | {name: getattr(self, name) for name in names} | tail

    def to_json(self) -> str:
        """The whole result, as text that every later release can read."""
        return file_format.result_text(self._record())

    @staticmethod
    def from_json(text: str | bytes) -> Estimate:
        """The result that `to_json` wrote."""
        if not isinstance(text, str | bytes):
            raise InputError(f"expected the text of a result, not {type(text).__name__}")
        return _only(file_format.runs_in(text, file_format.FORMATS, from_record), None)

    def save(self, path: FilePath) -> None:
        """Write `to_json` to a file, all of it or none."""
        write_whole(file_name(path), f"{self.to_json()}\n".encode())

    @staticmethod
    def load(path: FilePath) -> Estimate:
        """The result that `save` wrote, or the estimate so far in a checkpoint of one run."""
        name = file_name(path)
        return _only(
            file_format.load_runs(name, file_format.FORMATS, from_record), SourceLocation(name)
        )

    def plot(
        self,
        path: FilePath | None = None,
        *,
        kind: Literal["convergence", "levels", "rates", "cuts"] | None = None,
        network: Any = None,
        ax: Axes | None = None,
    ) -> Figure:
        """A matplotlib figure with every picture that the result has, or with one `kind`.

        It is written to `path`, if given. With `ax`, one picture is drawn there. The picture of a
        network's cuts needs the `network`.
        """
        from raresim._plots.estimates import plot_estimate

        return plot_estimate(self, path, kind, network, ax)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Estimate):
            return NotImplemented
        # As text, so that NaN equals itself and a tuple equals the list that it is saved as.
        own, others = (dumps(result.to_dict() | {"seconds": 0}) for result in (self, other))
        return own == others

    def __float__(self) -> float:
        return self.value

    def __repr__(self) -> str:
        work = f"{self.samples:,} samples, " if self.samples else ""
        state = "" if self.converged else ", not converged"
        return f"<Estimate {self._answer()}; {self.method}, {work}{self.seconds:.2g} s{state}>"

    def _repr_html_(self) -> str:
        rows = [["query", self.query], ["estimate", self._answer()]]
        rows += [["standard error", f"{self.standard_error:.3g}"], ["method", self.method]]
        rows += [["chosen because", self.reason]] * bool(self.reason)
        rows += [["work", self._work()], ["converged", "yes" if self.converged else "no"]]
        return as_html(rows + [["warning", text] for text in self.warnings])

    def _record(self) -> dict[str, Any]:
        """What is saved: the fields of `to_dict`, and the private ones without their underscore."""
        private = {f.name[1:]: getattr(self, f.name) for f in fields(self) if f.name[0] == "_"}
        return self.to_dict() | private | {"parts": [part._record() for part in self._parts]}

    def _work(self) -> str:
        work = [f"{self.samples:,} samples"] * bool(self.samples)
        work += [f"{self.events:,} events"] * bool(self.events)
        origin = f"{len(self._parts)} runs" if self._parts else f"seed {self.seed}"
        return ", ".join([*work, f"{self.seconds:.3g} s", *[origin] * bool(self.samples)])

    def _answer(self) -> str:
        """The value and its interval, to the digits that they deserve."""
        low, high = self.confidence_interval()
        width = self._summary.relative_half_width(self.confidence_level)
        if low == high:
            return f"{self.value:.8g}"
        digits = min(12, max(3, 2 - math.floor(math.log10(width)))) if width < math.inf else 3
        margin = f" ±{100 * width:.2g}%" if width < 1 else ""
        level = f"{100 * self.confidence_level:g}%"
        bounds = f"[{low:.{digits}g}, {high:.{digits}g}]"
        return f"{self.value:.{digits}g}{margin}, {level} interval {bounds}"


def from_record(record: Any) -> Estimate:
    """The result whose `_record` this is, once it has been through JSON."""
    saved = {field.name: field.name.lstrip("_") for field in fields(Estimate)}
    data = {name: record[key] for name, key in saved.items() if key in record}
    parts = tuple(map(from_record, data.pop("_parts", ())))
    result: Estimate = restore(Estimate, data)
    object.__setattr__(result, "_parts", parts)
    shown = [record[name] for name in ("value", "standard_error")]
    if dumps(shown) != dumps([result._summary.value, result._summary.standard_error]):
        raise ValueError("its value and its summary differ")
    sampling = result._sampling
    if sampling is not None and len(sampling.taken) != len(sampling.plan.strands):
        raise ValueError("its tallies do not fit its plan")
    repr(result)  # a number that is out of range fails here, and not later
    return result


def _only(runs: list[Estimate | None], place: SourceLocation | None) -> Estimate:
    if len(runs) != 1 or runs[0] is None:
        raise InputError(f"this checkpoint holds {len(runs)} runs, and not one result", place)
    return runs[0]


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended a run. `result` is the estimate, sweep or comparison as it stood then."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result


def checked_level(level: object) -> float:
    value = validate.finite(level, "the confidence level")
    if not 1e-9 < value < 1 - 1e-15:
        raise InputError(f"the confidence level lies between 0 and 1, such as 0.95, not {level}")
    return value
