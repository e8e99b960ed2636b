"""Constants, formulas and labels in PRISM's syntax, as model and property files both have them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._model.expressions import Expr
from raresim._readers.language.constants import Constants
from raresim._readers.language.scope import Meaning, Scope
from raresim._readers.language.syntax import Node, parse, walk
from raresim._readers.language.tokens import Source, Tokens

KEYWORDS = ("const", "formula", "label", "rate", "prob")
_TYPES: dict[str, ex.Type] = {"int": "int", "bool": "bool", "double": "real"}
_TYPES |= {"rate": "real", "prob": "real"}


class Definition(NamedTuple):
    """A constant, formula or label. Only a constant has a type, and may lack a value."""

    kind: str
    name: str
    type: ex.Type | None
    value: Node | None
    offset: int


def parse_definition(tokens: Tokens) -> Definition:
    """Read one definition, but not its semicolon."""
    keyword = tokens.advance()
    kind = keyword if keyword in ("formula", "label") else "constant"
    type_ = None
    if kind == "constant":
        is_typed = keyword == "const" and tokens.text in _TYPES and tokens.peek() not in ("=", ";")
        type_ = _TYPES.get(tokens.advance() if is_typed else keyword, "int")
    offset = tokens.offset
    name = tokens.string("a name") if kind == "label" else tokens.name(f"the {kind}'s name")
    if kind == "constant" and tokens.kind == "name" and tokens.peek() in ("=", ";"):
        tokens.seek(offset)
        tokens.fail("int, double or bool", _TYPES)
    if kind == "constant" and tokens.text != "=":
        return Definition(kind, name, type_, None, offset)
    tokens.expect("=")
    return Definition(kind, name, type_, parse(tokens), offset)


class DefiningScope(Scope):
    """A scope in which constants and formulas may be defined in any order."""

    def __init__(
        self,
        source: Source,
        definitions: Mapping[str, Definition],
        given: Constants,
        names: Mapping[str, Meaning] | None = None,
    ) -> None:
        super().__init__(source, names)
        self.definitions, self.given = definitions, given

    def known(self) -> Iterable[str]:
        return [*self.names, *self.definitions]

    def lookup(self, name: str) -> Meaning:
        if name not in self.definitions:
            return super().lookup(name)
        # Depth first, on a stack of our own: a chain of definitions may be long.
        path = {name: self._needs(name)}
        while path:
            current = next(reversed(path))
            needed = next(path[current], None)
            if needed is None:
                self.names[current] = self._define(self.definitions[current])
                path.popitem()
            elif needed in path:
                cycle = [*list(path)[list(path).index(needed) :][:20], needed]
                place = self.source.place(self.definitions[needed].offset)
                raise InputError(f"{needed} is defined by itself: {' -> '.join(cycle)}", place)
            else:
                path[needed] = self._needs(needed)
        return self.names[name]

    def _needs(self, name: str) -> Iterator[str]:
        value = self.definitions[name].value
        for node in walk(value) if value else ():
            is_defined = node.kind == "name" and node.text in self.definitions
            if is_defined and node.text not in self.names:
                yield node.text

    def _define(self, definition: Definition) -> Expr:
        _, name, type_, value, offset = definition
        if type_ is None:
            assert value is not None
            return self.build(value)
        if value is None:
            return self.given.require(name, type_, self.source.place(offset))
        return ex.lift(self.constant(value, type_, f"the constant {name}"))


def refuse_overrides(source: Source, definitions: Iterable[Definition], given: Constants) -> None:
    """As in PRISM, only a constant that the file leaves open can be given a value."""
    for kind, name, _, value, offset in definitions:
        if kind != "label" and value is not None and name in given:
            advice = "; remove its value there to set it" if kind == "constant" else ""
            message = f"the {kind} {name} is already defined in the file{advice}"
            raise InputError(message, source.place(offset))
