"""PRISM property files: constants, formulas, labels, and properties with or without names."""

from __future__ import annotations

from collections.abc import Iterator

from raresim import _limits
from raresim._errors import InputError, RaresimError
from raresim._model.data import BUILT_IN_LABELS, ModelData, Property
from raresim._model.expressions import Expr
from raresim._model.queries import Query
from raresim._readers.language.constants import Constants
from raresim._readers.language.definitions import Definition, parse_definition, refuse_overrides
from raresim._readers.language.syntax import is_infix, too_deep
from raresim._readers.language.tokens import Source, Tokens
from raresim._readers.properties.parser import read_name, read_query
from raresim._readers.properties.scope import QUERY_TOKENS, QueryScope
from raresim._readers.sizes import check_nesting

_KEYWORDS = ("const", "formula", "label")
_FIG_BRACKETS = ("properties", "endproperties")


class PropertyFile:
    """A property file. It is read before its model, since given constants may belong to either."""

    def __init__(self, source: Source, given: Constants) -> None:
        self._source, self._given = source, given
        self._definitions: list[Definition] = []
        self._spans: list[tuple[int, int]] = []
        self._names: dict[str, None] = {}
        check_nesting(source, source.code, _limits.NESTING)
        for start, stop in _statements(source):
            tokens = Tokens(source, QUERY_TOKENS, start, stop)
            if tokens.text in _KEYWORDS:
                self._definitions.append(parse_definition(tokens))
                tokens.expect_end()
            else:
                self._spans.append((start, stop))
                if (name := read_name(tokens)) in self._names:
                    raise InputError(
                        f'there are two properties named "{name}"', source.place(start)
                    )
                if name is not None:
                    self._names[name] = None
        refuse_overrides(source, self._definitions, given)
        given.declare(d.name for d in self._definitions if d.value is None)

    def add_to(self, model: ModelData) -> None:
        """Give the model these definitions, and these properties in place of its own.

        A fault in one property, or in a definition that it needs, spoils only that property.
        """
        scope = _FileScope(self._source, model, self._definitions, self._given)
        scope.property_names = self._names
        model.properties = [read_property(scope, *span) for span in self._spans]
        scope.export()


def read_property(scope: QueryScope, start: int, stop: int) -> Property:
    """The property in that span of the scope's source."""
    tokens = Tokens(scope.source, QUERY_TOKENS, start, stop)
    name = read_name(tokens)
    start = tokens.offset
    query: Query | RaresimError
    try:
        query = read_query(tokens, scope)
    except RaresimError as error:
        query = error.with_traceback(None)
    return Property(_one_line(tokens, start), query, name)


def _one_line(tokens: Tokens, start: int) -> str:
    """The text from `start`, without its comments and line breaks."""
    tokens.seek(start)
    pieces: list[str] = []
    while tokens.kind != "end":
        pieces.append(" " * (tokens.offset > tokens.previous_end) + tokens.text)
        tokens.advance()
    return "".join(pieces).strip()


class _FileScope(QueryScope):
    def __init__(
        self, source: Source, model: ModelData, definitions: list[Definition], given: Constants
    ) -> None:
        named: dict[str, Definition] = {}
        super().__init__(source, model, named, given)
        self._faults: dict[str, RaresimError] = {}
        for definition in definitions:
            if definition.kind != "label":
                name = definition.name
                self._refuse_second(definition, name in named or self.find(name) is not None)
                named[name] = definition
        for definition in definitions:
            if definition.kind == "label" and definition.value is not None:
                name = definition.name
                exists = name in model.labels or name in self._faults or name in BUILT_IN_LABELS
                self._refuse_second(definition, exists)
                try:
                    model.labels[name] = self.typed(definition.value, "bool", f'label "{name}"')
                except InputError as error:
                    self._faults[name] = error

    def _refuse_second(self, definition: Definition, exists: bool) -> None:
        if exists:
            message = f"the name of the {definition.kind} {definition.name!r} is already used"
            raise InputError(message, self.source.place(definition.offset))

    def label(self, name: str) -> Expr:
        if name in self._faults:
            raise self._faults[name]
        return super().label(name)

    def export(self) -> None:
        """Let later queries use the constants and formulas that have a value."""
        for name in self.definitions:
            try:
                meaning = self.meaning(name)
            except InputError:
                if name in self.given:
                    raise
                continue
            if isinstance(meaning, Expr):
                self.model.definitions[name] = meaning


def _statements(source: Source) -> Iterator[tuple[int, int]]:
    """Where each statement starts and stops: at a semicolon, or a line's end if it is complete."""
    tokens = Tokens(source, QUERY_TOKENS)
    while tokens.kind != "end":
        if tokens.text == ";" or tokens.text in _FIG_BRACKETS:
            tokens.advance()
            continue
        start, depth = tokens.offset, 0
        while True:
            last = tokens.advance()
            depth += (last in ("(", "[", "{")) - (last in (")", "]", "}"))
            if depth > _limits.NESTING:
                raise too_deep(tokens)
            if tokens.kind == "end" or tokens.text == ";":
                break
            goes_on = depth > 0 or is_infix(last) or is_infix(tokens.text) or last in (":", "!")
            if not goes_on and source.text.find("\n", tokens.previous_end, tokens.offset) >= 0:
                break
        yield start, tokens.previous_end
