"""The measures saved in a GreatSPN project, as properties."""

from __future__ import annotations

import re
from collections.abc import Iterator

from raresim._errors import InputError, RaresimError, UnsupportedError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import Property
from raresim._model.expressions import Expr
from raresim._model.queries import At, Query, SteadyState
from raresim._readers.petri.greatspn import GreatScope
from raresim._readers.xml import Element

_TERM = re.compile(r"(?:([+-])\s*)?(?:([\w.]+?(?:[eE][+-][0-9]+)?)\s*)??([PEX])\{([^{}]*)\}\s*")
_LOGICS = ("CSLTA", "CTL", "LTL", "CTLSTAR")


def read_measures(page: Element, scope: GreatScope) -> Iterator[Property]:
    """The page's performance measures. "All" stands for each place's mean number of tokens."""
    for formula in page.all("formulas", "formula"):
        language, text = formula.get("language"), formula.get("expr")
        if language == "ALL":
            for name, place in scope.draft.data.variables.items():
                yield _property(f"E{{#{name}}}", place.expr, page, formula, scope)
        elif language == "PERF":
            yield _property(text, None, page, formula, scope)
        elif language in _LOGICS:
            refusal = UnsupportedError(f"{language} formulas are not supported", formula.place)
            yield Property(text, refusal)


def _property(
    text: str, quantity: Expr | None, page: Element, formula: Element, scope: GreatScope
) -> Property:
    try:
        if quantity is None:
            quantity = _quantity(formula, text, scope)
        return Property(text, _query(page, quantity, scope))
    except RaresimError as error:
        error.place = error.place or formula.place
        return Property(text, error)


def _query(page: Element, quantity: Expr, scope: GreatScope) -> Query:
    """The page's solver says whether its measures are for the long run or for a given time."""
    for solver in page.children:
        if any("TRANSIENT" in value for value in solver.attributes.values()):
            time = scope.parse(solver, solver.get("time-T", "1.0"))
            return At(quantity, scope.constant(time, "real", "the time"))
    return SteadyState(quantity)


def _quantity(formula: Element, text: str, scope: GreatScope) -> Expr:
    """A sum of multiples of P{condition}, E{tokens} and X{transition}."""
    terms: list[Expr] = []
    position = 0
    while position < len(text) or not terms:
        found = _TERM.match(text, position)
        if found is None or (terms and not found[1]):
            raise InputError("a measure must be a sum of terms P{...}, E{...} or X{...}")
        sign, factor, kind, inside = found.groups()
        if kind != "P" and re.search("[<>=]|True|False", inside.partition("/")[2]):
            raise UnsupportedError(f"conditional measures, {kind}{{... / ...}}, are not supported")
        if kind == "X":
            term = _throughput(inside.strip(), scope)
        else:
            term = scope.read(formula, inside, "bool" if kind == "P" else "int", "the measure")
        if factor:
            term *= scope.read(formula, factor, "real", "the factor")
        terms.append(-term if sign == "-" else term)
        position = found.end()
    return terms[0] if len(terms) == 1 else ex.total(terms)


def _throughput(name: str, scope: GreatScope) -> Expr:
    draft = scope.draft
    transition = draft.transitions.get(name)
    if transition is None:
        raise InputError(f"there is no transition {name!r}{did_you_mean(name, draft.transitions)}")
    if transition.clock is not None or transition.priority is not None:
        raise UnsupportedError(f"the throughput of {name!r}, not exponential, is not supported")
    return transition.rate(draft.data.variables, draft.capacities)
