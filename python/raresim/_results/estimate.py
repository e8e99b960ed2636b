"""The answer to a query."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from raresim._engine.interval import Summary
from raresim._engine.rounds import RunState
from raresim._errors import InputError, SourceLocation
from raresim._results import file_format
from raresim._util import validate
from raresim._util.dataclass_json import dumps, restore, saved_as
from raresim._util.files import FilePath, file_name, write_whole
from raresim._util.tables import as_html

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


_SOLVER_DIGITS = 1e-6


class ConfidenceInterval(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True)
class Basis:
    """What an estimate rests on. It is saved too, so that runs can go on and be merged."""

    summary: Summary
    question: str
    """A digest of the model and the query."""
    recipe: str
    """The method as it was asked for, with a digest of any options."""
    state: RunState | None = field(metadata=saved_as("sampling"))
    parts: tuple[Estimate, ...] = ()
    """The runs that were merged into this."""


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
    _basis: Basis

    def confidence_interval(self, confidence_level: float | None = None) -> ConfidenceInterval:
        """The interval, at the level asked of `estimate` unless another is given."""
        if confidence_level is None:
            confidence_level = self.confidence_level
        return ConfidenceInterval(*self._basis.summary.interval(checked_level(confidence_level)))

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
        return file_format.result_text(to_record(self))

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
        return f"<Estimate {answer_text(self)}; {self.method}, {work}{self.seconds:.2g} s{state}>"

    def _repr_html_(self) -> str:
        rows = [["query", self.query], ["estimate", answer_text(self)]]
        rows += [["standard error", f"{self.standard_error:.3g}"], ["method", self.method]]
        rows += [["chosen because", self.reason]] * bool(self.reason)
        rows += [["work", work_text(self)], ["converged", "yes" if self.converged else "no"]]
        return as_html(rows + [["warning", text] for text in self.warnings])


def work_text(result: Estimate) -> str:
    work = [f"{result.samples:,} samples"] * bool(result.samples)
    work += [f"{result.events:,} events"] * bool(result.events)
    origin = f"{len(result._basis.parts)} runs" if result._basis.parts else f"seed {result.seed}"
    return ", ".join([*work, f"{result.seconds:.3g} s", *[origin] * bool(result.samples)])


def answer_text(result: Estimate) -> str:
    """The value and its interval, to the digits that they deserve."""
    low, high = result.confidence_interval()
    width = result._basis.summary.relative_half_width(result.confidence_level)
    if low == high:
        return f"{result.value:.8g}"
    digits = min(12, max(3, 2 - math.floor(math.log10(width)))) if width < math.inf else 3
    margin = f" ±{100 * width:.2g}%" if width < 1 else ""
    level = f"{100 * result.confidence_level:g}%"
    bounds = f"[{low:.{digits}g}, {high:.{digits}g}]"
    return f"{result.value:.{digits}g}{margin}, {level} interval {bounds}"


def lies_above(high: Estimate, low: Estimate, level: float) -> bool:
    """Whether the intervals at that level have a gap between them; one without hits has one too."""
    bottom, top = high.confidence_interval(level).low, low.confidence_interval(level).high
    return bottom > top * (1 + _SOLVER_DIGITS)


def basis_of(result: Estimate) -> Basis:
    return result._basis


def to_record(result: Estimate) -> dict[str, Any]:
    """What is saved: the fields of `to_dict`, and those of the basis."""
    basis = result._basis
    own = {"summary": basis.summary, "question": basis.question, "recipe": basis.recipe}
    parts = [to_record(part) for part in basis.parts]
    return result.to_dict() | own | {"sampling": basis.state, "parts": parts}


def from_record(record: Any) -> Estimate:
    """The result whose record this is, once it has been through JSON."""
    own = {key: record[key] for key in ("summary", "question", "recipe", "sampling")}
    public = {f.name: record[f.name] for f in fields(Estimate) if f.name in record}
    result: Estimate = restore(Estimate, public | {"_basis": own})
    parts = tuple(map(from_record, record.get("parts", ())))
    result = replace(result, _basis=replace(result._basis, parts=parts))
    shown = [record[name] for name in ("value", "standard_error")]
    if dumps(shown) != dumps([result._basis.summary.value, result._basis.summary.standard_error]):
        raise ValueError("its value and its summary differ")
    sampling = result._basis.state
    if sampling is not None and len(sampling.taken) != len(sampling.plan.streams):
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
