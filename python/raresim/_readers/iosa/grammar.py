"""An IOSA file as written."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from raresim import _limits
from raresim._errors import InputError
from raresim._model import expressions as ex
from raresim._readers.language.syntax import Node, parse, parse_until, too_deep
from raresim._readers.language.tokens import Source, Tokens
from raresim._readers.sizes import check_modules

WILDCARD = "_"
_TYPES: dict[str, ex.Type] = {"int": "int", "bool": "bool", "float": "real", "double": "real"}
_TOP_LEVEL = ("const", "module", "properties")


@dataclass
class Declaration:
    """A constant, variable, array or clock."""

    name: str
    offset: int
    type: ex.Type | Literal["clock"]
    is_constant: bool = False
    length: Node | None = None
    bounds: tuple[Node, Node] | None = None
    init: Node | list[Node] | None = None


class Effect(NamedTuple):
    """`(name' = value)` or `(name[subscript]' = value)`."""

    name: str
    subscript: Node | None
    value: Node
    offset: int


class Transition(NamedTuple):
    action: str
    """Empty for an output that no one hears."""
    is_input: bool
    is_urgent: bool
    guard: Node | None
    clock: Node | None
    branches: list[tuple[Node | None, list[Effect]]]
    """Each with its probability."""
    offset: int


@dataclass
class Module:
    name: str
    offset: int
    declarations: list[Declaration] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)


@dataclass
class ModelFile:
    constants: list[Declaration] = field(default_factory=list)
    modules: list[Module] = field(default_factory=list)
    properties: list[tuple[int, int]] = field(default_factory=list)
    """Where each starts and stops."""


def parse_file(source: Source) -> ModelFile:
    check_modules(source, "edges")
    tokens, file = Tokens(source), ModelFile()
    while tokens.kind != "end":
        if tokens.text == "const":
            file.constants.append(_declaration(tokens))
        elif tokens.accept("module"):
            file.modules.append(_module(tokens))
        elif tokens.accept("properties"):
            while not tokens.accept("endproperties"):
                file.properties.append(_property(tokens))
        else:
            tokens.fail("const, module or properties", _TOP_LEVEL)
    if not file.modules:
        raise InputError("the file has no module", tokens.place)
    return file


def _property(tokens: Tokens) -> tuple[int, int]:
    """A property runs to the bracket that closes it. Its inside is read later."""
    start, depth = tokens.offset, 0
    if tokens.kind != "name":
        tokens.fail("a property or endproperties")
    while True:
        if tokens.kind == "end" or tokens.text == "endproperties":
            tokens.fail("')'" if depth else "a property such as S( x > 3 ), or endproperties")
        last = tokens.advance()
        depth += (last in ("(", "[")) - (last in (")", "]"))
        if depth > _limits.NESTING:
            raise too_deep(tokens)
        if depth <= 0 and (last == ")" or (last == "]" and tokens.text != "(")):
            stop = tokens.previous_end
            tokens.accept(";")
            return start, stop


def _module(tokens: Tokens) -> Module:
    offset = tokens.offset
    module = Module(tokens.name("the module's name"), offset)
    while not tokens.accept("endmodule"):
        if tokens.text == "[":
            module.transitions.append(_transition(tokens))
        elif tokens.text in ("const", *_TYPES) or tokens.peek() in (":", "["):
            module.declarations.append(_declaration(tokens))
        else:
            tokens.fail("a declaration, an edge or endmodule", ["endmodule"])
    return module


def _declaration(tokens: Tokens) -> Declaration:
    is_constant = tokens.accept("const")
    if tokens.text in _TYPES:
        type_, offset = _TYPES[tokens.advance()], tokens.offset
        declaration = Declaration(tokens.name(), offset, type_, is_constant)
        if tokens.accept("="):
            declaration.init = parse(tokens)
    else:
        if is_constant and tokens.peek() not in (":", "["):
            tokens.fail("int, float or bool", _TYPES)
        offset = tokens.offset
        declaration = Declaration(tokens.name(), offset, "int", is_constant)
        _after_name(tokens, declaration)
    tokens.expect(";")
    return declaration


def _after_name(tokens: Tokens, declaration: Declaration) -> None:
    if tokens.accept("["):
        declaration.length = parse_until(tokens, "]")
    tokens.expect(":")
    if tokens.accept("["):
        declaration.bounds = parse_until(tokens, ".."), parse_until(tokens, "]")
    elif declaration.length is None and not declaration.is_constant and tokens.accept("clock"):
        declaration.type = "clock"
        return
    elif tokens.text in _TYPES:
        declaration.type = _TYPES[tokens.advance()]
    else:
        tokens.fail("a range such as [0..5], bool or clock", ["bool", "clock"])
    if not tokens.accept("init"):
        return
    if declaration.length is not None and tokens.accept("{"):
        declaration.init = tokens.separated(",", parse)
        tokens.expect("}")
    else:
        declaration.init = parse(tokens)


def _transition(tokens: Tokens) -> Transition:
    offset = tokens.offset
    tokens.expect("[")
    action = tokens.name() if tokens.kind == "name" else ""
    mark, is_urgent = tokens.text, False
    if mark == "!" or (action and mark == "?"):
        tokens.advance()
        is_urgent = tokens.accept(mark)
    elif action:
        tokens.fail(f"{action}! for an output or {action}? for an input")
    tokens.expect("]")
    if action == WILDCARD and (mark != "?" or is_urgent):
        raise InputError(
            "the wildcard can only be a plain input, [_?]", tokens.source.place(offset)
        )
    guard = None if tokens.text in ("@", "->") else parse(tokens)
    clock = None
    if mark == "?" or is_urgent:
        if tokens.text == "@":
            kind = "an input" if mark == "?" else "an urgent output"
            raise InputError(f"{kind} cannot wait for a clock", tokens.place)
    else:
        if not tokens.accept("@"):
            tokens.fail("@ and the clock of this output")
        clock_offset = tokens.offset
        clock = Node("name", tokens.name("a clock"), [], clock_offset)
    tokens.expect("->")
    branches = tokens.separated("+", _branch)
    tokens.expect(";")
    return Transition(action, mark == "?", is_urgent, guard, clock, branches, offset)


def _branch(tokens: Tokens) -> tuple[Node | None, list[Effect]]:
    probability = None
    if tokens.text != ";" and not _at_effect(tokens):
        probability = parse(tokens)
        if not tokens.accept(":"):
            tokens.fail("an update such as (x' = 1), or ':' after a probability")
    effects = []
    while tokens.text not in (";", "+"):
        if tokens.text != "&":
            effects.append(_effect(tokens))
        if not tokens.accept("&"):
            break
    return probability, effects


def _at_effect(tokens: Tokens) -> bool:
    if tokens.text != "(" or tokens.peek(2) != "[":
        return tokens.text == "&" or (tokens.text == "(" and tokens.peek(2) == "'")
    start = tokens.offset
    tokens.advance()
    parse(tokens)
    is_primed = tokens.text == "'"
    tokens.seek(start)
    return is_primed


def _effect(tokens: Tokens) -> Effect:
    tokens.expect("(")
    offset = tokens.offset
    name = tokens.name("a variable or clock")
    index = parse_until(tokens, "]") if tokens.accept("[") else None
    tokens.expect("'")
    tokens.expect("=")
    return Effect(name, index, parse_until(tokens, ")"), offset)
