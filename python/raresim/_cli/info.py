"""Check a model, and describe it."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Collection
from itertools import islice
from typing import TypeVar

from raresim._cli.model_arguments import add_model_arguments, load_model
from raresim._cli.output import Status
from raresim._errors import RaresimError
from raresim._model import expressions as ex
from raresim._model.data import Event, Property, Variable
from raresim._model.expressions import Expr
from raresim._util.tables import printable, spelled

_T = TypeVar("_T")
_Row = tuple[str, str]
_MOST_ROWS = 50
_LONGEST_TEXT = 200
_WIDEST_NAME = 30


def add_arguments(parser: ArgumentParser) -> None:
    add_model_arguments(parser)


def run(args: Namespace) -> Status:
    _, model = load_model(args)
    kind = "Markov chain" if model.is_markov else "model with clocks"
    print(printable(f"{args.model}: a {kind} in {model.time} time"))
    constants = {k: v for k, v in model.definitions.items() if ex.constant_of(v) is not None}
    formulas = {k: v for k, v in model.definitions.items() if k not in constants}
    _section("constants", constants.items(), _named)
    _section("variables", model.variables.values(), _variable)
    _section("events", model.events, _event)
    _section("formulas", formulas.items(), _named)
    _section("labels", model.labels.items(), _named)
    _section("rewards", model.rewards.items(), _named)
    _section("properties", model.properties, _property)
    return Status.DONE


def _section(title: str, items: Collection[_T], describe: Callable[[_T], _Row]) -> None:
    if not items:
        return
    rows = [describe(item) for item in islice(items, _MOST_ROWS)]
    width = min(_WIDEST_NAME, max(len(name) for name, _ in rows))
    print(f"\n{title} ({len(items):,})")
    for name, text in rows:
        print(printable(f"  {name:{width}}  {text}"))
    if len(items) > len(rows):
        print(f"  and {len(items) - len(rows):,} more")


def _named(item: tuple[str, Expr]) -> _Row:
    return item[0], repr(item[1])


def _variable(variable: Variable) -> _Row:
    values = "bool" if variable.is_bool else f"{variable.low}..{variable.high}"
    owner = "" if variable.module in (None, variable.name) else f", in {variable.module}"
    return variable.name, f"{values}, starts at {spelled(variable.initial_value)}{owner}"


def _event(event: Event) -> _Row:
    notes = []
    if event.clock is not None:
        notes.append(f"delay {event.clock.law!r}")
    if event.priority is not None:
        notes.append(f"immediate, priority {event.priority}")
    if len(event.participants) > 1:
        notes.append(f"synchronises {len(event.participants)} parts")
    changed = {name: None for part in event.participants for b in part for name, _ in b.updates}
    names = [*islice(changed, 8), *["..."] * (len(changed) > 8)]
    notes.append(f"changes {', '.join(names) or 'nothing'}")
    return event.name, "; ".join(notes)


def _property(known: Property) -> _Row:
    text = known.text
    if text == known.name:  # the format has no text for it
        text = "" if isinstance(known.query, RaresimError) else repr(known.query)
    text = text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."
    fault = f"  ({known.query.message})" if isinstance(known.query, RaresimError) else ""
    return known.name or "", text + fault
