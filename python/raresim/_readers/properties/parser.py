"""Queries as text: PRISM's property language, and FIG's spellings."""

from __future__ import annotations

import math
from itertools import islice
from typing import NamedTuple, NoReturn

from raresim._errors import InputError, RaresimError, SourceLocation, UnsupportedError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import ModelData, Property
from raresim._model.expressions import Expr
from raresim._model.queries import At, MeanTimeTo, Query, Reach, SteadyState, TimeIn
from raresim._readers.language.fig_scope import FigQueryScope
from raresim._readers.language.scope import Scope
from raresim._readers.language.syntax import Node, is_infix, parse, parse_all
from raresim._readers.language.tokens import Source, Tokens
from raresim._readers.properties.scope import QUERY_TOKENS, QueryScope
from raresim._readers.properties.unsupported import OPERATORS, unsupported_feature

_EXAMPLES = "a query such as P=? [ F<=10 x>3 ] or S=? [ x>3 ]"
_MOST_SUGGESTED = 200
_COMPARISONS = ("<", "<=", ">", ">=")


def parse_query(text: str, model: ModelData) -> Query:
    """The query that the text spells, or the property of the model's files that it names."""
    if known := property_named(text, model):
        if isinstance(known.query, RaresimError):
            raise known.query
        return known.query
    source = Source("<query>", text)
    tokens = Tokens(source, QUERY_TOKENS)
    read_name(tokens)
    return read_query(tokens, QueryScope(source, model))


def property_named(text: str, model: ModelData) -> Property | None:
    """The property of the model's files that has this name, with or without quotes."""
    named = (known for known in model.properties if known.name is not None)
    return next((known for known in named if text.strip() in (known.name, f'"{known.name}"')), None)


def parse_expression(text: str, model: ModelData) -> Expr:
    """The expression over the model's variables, constants, formulas and labels."""
    source = Source("<expression>", text)
    node = parse_all(Tokens(source, QUERY_TOKENS))
    return QueryScope(source, model).build(node)


def read_name(tokens: Tokens) -> str | None:
    """Move past the "name": that a property may begin with."""
    if tokens.kind != "string" or tokens.peek() != ":":
        return None
    name = tokens.string()
    tokens.advance()
    return name


def read_query(tokens: Tokens, scope: QueryScope) -> Query:
    """The query that the tokens spell, up to their end."""
    start = tokens.offset
    try:
        query = _QueryReader(tokens, scope).query()
        tokens.accept(";")
        tokens.expect_end()
    except InputError as error:
        # What the grammar here lacks shows up as some error; look for the feature to blame.
        if type(error) is InputError:
            tokens.seek(start)
            if refusal := unsupported_feature(tokens, scope):
                raise refusal from None
        error.place = error.place or tokens.source.place(start)
        raise
    return query


class _Window(NamedTuple):
    """The times at which a path's goal counts."""

    start: float = 0.0
    stop: float = math.inf


class _QueryReader:
    def __init__(self, tokens: Tokens, scope: QueryScope) -> None:
        self.tokens, self.scope, self.model = tokens, scope, scope.model
        self.conditions: Scope = scope

    def query(self) -> Query:
        tokens = self.tokens
        if tokens.text not in OPERATORS:
            self._refuse_plain_expression()
            tokens.fail(_EXAMPLES, islice(self.scope.property_names, _MOST_SUGGESTED))
        place = tokens.place
        operator = tokens.advance()[0]
        reward = self._reward_name(place) if operator == "R" else ""
        if tokens.text in ("min", "max"):  # all one, where nothing is left to choose
            tokens.advance()
        if operator == "S" and tokens.text == "[":
            self._fig_run_lengths()
        if tokens.text in _COMPARISONS:
            self._refuse(
                f"comparisons with a threshold are not supported; ask {operator}=? [ ... ]"
            )
        closer = ")" if tokens.accept("(") else "]"
        if closer == ")" and self.model.is_iosa:
            self.conditions = FigQueryScope(tokens.source, self.scope)
        if closer == "]":
            if not (tokens.accept("=") and tokens.accept("?")):
                tokens.fail(f"{operator}=?")
            tokens.expect("[")
        query: Query
        if operator == "P":
            query = self._path()
        elif operator == "S":
            query = SteadyState(self._condition(parse(tokens)))
        elif operator == "T":
            query = MeanTimeTo(self._eventual_goal())
        else:
            query = self._reward_query(reward)
        tokens.expect(closer)
        return query

    def _refuse(self, message: str, place: SourceLocation | None = None) -> NoReturn:
        raise UnsupportedError(message, place or self.tokens.place)

    def _refuse_plain_expression(self) -> None:
        """PRISM gives its value in the initial state; here it is more likely a slip."""
        tokens, start, place = self.tokens, self.tokens.offset, self.tokens.place
        try:
            self.scope.build(parse(tokens))
            tokens.expect_end()
        except UnsupportedError:
            raise
        except InputError:
            tokens.seek(start)
        else:
            self._refuse(f"plain expressions are not supported here; give {_EXAMPLES}", place)

    def _condition(self, node: Node) -> Expr:
        return self.conditions.typed(node, "bool", "this part of a query")

    def _fig_run_lengths(self) -> None:
        """FIG's S[warm-up:batch]( b ) has the value of S( b ); the run is ours to plan."""
        start = self.tokens.offset
        if self.tokens.peek(2) != ":":
            self.tokens.fail("S=?")
        for symbol in "[:":
            self.tokens.expect(symbol)
            self.scope.constant(parse(self.tokens), "real", "a run length")
        self.tokens.expect("]")
        if self.tokens.text != "(":
            self.tokens.seek(start)
            self.tokens.fail("S=?")

    def _path(self) -> Query:
        tokens = self.tokens
        place, holding = tokens.place, ex.lift(True)
        if self._at_prefix_operator():
            operator = tokens.advance()
        else:
            holding = self._condition(parse(tokens))
            place = tokens.place
            if tokens.text != "U":
                tokens.fail("U, as in [ a U b ]; or F before the goal, as in [ F b ]")
            operator = tokens.advance()
        window = _Window(1, 1) if operator == "X" else self._window()
        goal = self._condition(parse(tokens))
        always = ex.constant_of(holding) is True
        if operator == "X" and self.model.time == "continuous":
            self._refuse("the next operator X is not supported in continuous time", place)
        if window.start == window.stop and always:
            return At(goal, window.stop)
        if operator == "G":
            message = (
                "the globally operator G is not supported; G a has the chance 1 - P=? [ F !a ]"
            )
            self._refuse(message, place)
        if window.start > 0:
            self._refuse("lower time bounds are not supported, but for F[t,t] and F=t", place)
        within = None if window.stop == math.inf else window.stop
        return Reach(goal, None if always else ~holding, within)

    def _at_prefix_operator(self) -> bool:
        """Whether F, G or X starts the path. A net may also have a place of that name."""
        tokens, start = self.tokens, self.tokens.offset
        if tokens.text not in ("F", "G", "X"):
            return False
        if self.scope.find(tokens.text) is None:
            return True
        try:
            parse(tokens)
            return tokens.text != "U"
        except InputError:
            return True
        finally:
            tokens.seek(start)

    def _window(self) -> _Window:
        tokens, place = self.tokens, self.tokens.place
        step = 1.0 if self.model.time == "discrete" else 0.0
        if tokens.accept("["):
            start = self._time(parse(tokens))
            tokens.expect(",")
            window = _Window(start, self._time(parse(tokens)))
            tokens.expect("]")
        elif tokens.text in (*_COMPARISONS, "="):
            relation, time = tokens.advance(), self._bound()
            if relation == "<" and time == 0:
                raise InputError("no time is below 0", place)
            window = {
                "<=": _Window(0, time),
                "<": _Window(0, time - step),
                "=": _Window(time, time),
                ">=": _Window(time),
                ">": _Window(math.nextafter(time, math.inf)),
            }[relation]
        else:
            return _Window()
        if window.start > window.stop:
            raise InputError("the time interval is empty", place)
        return window

    def _bound(self) -> float:
        return self._time(parse(self.tokens, bound_with=self.scope.functions))

    def _time(self, node: Node) -> float:
        time = float(self.scope.constant(node, "real", "a time bound"))
        if not 0 <= time < math.inf:
            message = f"a time bound must be finite and not negative, but is {time:g}"
            raise InputError(message, self.scope.place(node))
        if self.model.time == "discrete" and time % 1:
            message = f"in discrete time a bound counts steps, so it cannot be {time:g}"
            raise InputError(message, self.scope.place(node))
        return time

    def _eventual_goal(self) -> Expr:
        self.tokens.expect("F")
        if is_infix(self.tokens.text) and self.tokens.text != "-":
            self._refuse("time bounds are not supported on the time or reward until a goal")
        return self._condition(parse(self.tokens))

    def _reward_name(self, place: SourceLocation) -> str:
        tokens, names = self.tokens, list(self.model.rewards)
        if not names:
            raise InputError("the model has no rewards; T=? [ F b ] asks for a mean time", place)
        if not tokens.accept("{"):
            return names[0]
        place = tokens.place
        if tokens.kind == "string":
            name = tokens.string()
            if name not in names:
                raise InputError(f'unknown reward "{name}"{did_you_mean(name, names)}', place)
        else:
            number = int(self.scope.constant(parse(tokens), "int", "the number of a reward"))
            if not 1 <= number <= len(names):
                raise InputError(f"the rewards are numbered 1 to {len(names)}, not {number}", place)
            name = names[number - 1]
        tokens.expect("}")
        if tokens.text == "/":
            self._refuse("ratios of rewards are not supported")
        return name

    def _reward_query(self, name: str) -> Query:
        tokens, reward = self.tokens, self.model.rewards[name]
        if tokens.accept("S"):
            return SteadyState(reward)
        if tokens.accept("I"):
            tokens.expect("=")
            return At(self.model.state_rewards.get(name, reward), self._time(parse(tokens)))
        if tokens.text == "C" and tokens.peek() == "]":
            self._refuse("total rewards, C without a bound, are not supported; give C<=t")
        if tokens.accept("C"):
            tokens.expect("<=")
            return TimeIn(reward, self._time(parse(tokens)))
        if tokens.text != "F":
            self._refuse("rewards over LTL formulas are not supported, only F b, C<=t, I=t and S")
        return MeanTimeTo(self._eventual_goal(), reward)
