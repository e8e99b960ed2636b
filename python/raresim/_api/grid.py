"""The runs of a sweep or a command: each query at each point, in a row. A failure costs one run."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from raresim._api.estimate import problem_of
from raresim._api.job import Job
from raresim._api.options import Options
from raresim._errors import InputError, LimitError, RaresimError
from raresim._model.data import ModelData, Property
from raresim._model.model import Builder, Model, data_of
from raresim._model.queries import Query
from raresim._readers.load import load
from raresim._results.checkpoint import CheckpointError, opened
from raresim._results.estimate import Estimate, Interrupted
from raresim._util.files import FilePath
from raresim._util.tables import spelled

MAX_POINTS = 100_000
COLUMNS = (
    *("query", "value", "low", "high", "confidence_level", "standard_error", "method", "samples"),
    *("events", "seconds", "seed", "converged", "warnings", "error"),
)

Queries = Query | str | Sequence[Query | str] | None
Build = Callable[[dict[str, Any]], Any]


class Case(NamedTuple):
    constants: dict[str, Any]
    model: Any
    question: Property


@dataclass(frozen=True)
class Point:
    """One query at one point of a grid: its `estimate`, or else its `error`."""

    constants: dict[str, Any]
    query: str
    name: str | None
    """The property's name, if the query is a file's and has one."""
    estimate: Estimate | None
    error: str | None


def point_fields(point: Point) -> dict[str, Any]:
    """The estimate's fields, which are None after an error, with `constants` and `error`."""
    failed = {"query": point.query, "converged": False, "warnings": []}
    fields = point.estimate.to_dict() if point.estimate else dict.fromkeys(COLUMNS) | failed
    name = {} if point.name is None else {"name": point.name}
    return {"constants": point.constants} | fields | name | {"error": point.error}


def point_row(point: Point) -> dict[str, Any]:
    """Flat, for a table. A constant that is named like another column gets a prefix."""
    fields = point_fields(point)
    fields["warnings"] = "; ".join(fields["warnings"])
    constants = {"const_" * (k in COLUMNS) + k: value for k, value in point.constants.items()}
    return constants | {column: fields[column] for column in COLUMNS}


def point_label(point: Point, names: Iterable[str]) -> str:
    return ", ".join(f"{name}={spelled(point.constants[name])}" for name in names)


def file_builder(path: FilePath, properties: FilePath | None, net: str | None) -> Build:
    return lambda constants: load(path, constants, properties=properties, net=net)


def cases_of(build: Build, queries: Queries, grid: Mapping[str, Sequence[Any]]) -> Iterator[Case]:
    """Each query at each point, with the last constant changing fastest. One model at a time."""
    check_size(math.prod(map(len, grid.values())))
    asked = _listed(queries)
    for values in itertools.product(*grid.values()):
        constants = dict(zip(grid, values, strict=True))
        try:
            model, questions = _posed(build(constants), asked)
        except RaresimError as error:
            model, questions = None, [Property(_text(query), error) for query in asked or [""]]
        for question in questions:
            yield Case(constants, model, question)


def _posed(built: Any, asked: list[Query | str]) -> tuple[Any, list[Property]]:
    if isinstance(built, tuple) and len(built) == 2:
        if asked:
            raise InputError("there is a query from the function, and another from the call")
        built, asked = built[0], _listed(built[1])
    plain = data_of(built) if isinstance(built, Model | Builder) else None
    questions = [question_of(query, plain) for query in asked] or (plain and plain.properties)
    if not questions:
        raise InputError("there are no properties to run; give a query")
    return built, questions


def question_of(query: Query | str, model: ModelData | None) -> Property:
    """The model's property of that name, or else the query; with its error, if it has one."""
    from raresim._readers.properties.parser import parse_query, property_named

    if isinstance(query, Query):
        return Property(repr(query), query)
    question = Property(query.strip(), InputError("only a model can answer a query given as text"))
    if model is None:
        return question
    try:
        return property_named(query, model) or replace(question, query=parse_query(query, model))
    except RaresimError as error:
        return replace(question, query=error)


def check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise LimitError(f"a sweep can have at most {MAX_POINTS:,} points")


def _listed(queries: Queries) -> list[Query | str]:
    if queries is None:
        return []
    listed: list[Any] = list(queries) if isinstance(queries, list | tuple) else [queries]
    if not listed or not all(isinstance(query, Query | str) for query in listed):
        raise InputError(f"expected a query, its text, or a list of them, not {queries!r}")
    return listed


def _text(query: Query | str) -> str:
    return query.strip() if isinstance(query, str) else repr(query)


def answer_each(cases: Iterable[Case], options: Options, receive: Callable[[Point], None]) -> None:
    """Hand over each point as soon as it is known, including one that Ctrl-C cuts short."""
    with opened(options.checkpoint) as checkpoint:
        for slot, (constants, model, question) in enumerate(cases):
            point = Point(constants, question.text, question.name, None, None)
            try:
                if isinstance(question.query, RaresimError):
                    raise question.query
                problem = problem_of(model, question.query)
                problem.text = question.text
                result = Job(problem, options, checkpoint, slot).finish()
            except CheckpointError:
                raise
            except RaresimError as error:
                receive(replace(point, error=str(error)))
            except Interrupted as stop:
                receive(replace(point, estimate=stop.result))
                raise
            else:
                receive(replace(point, estimate=result))
            if options.cancelled():
                return
