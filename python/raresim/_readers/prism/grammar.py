"""A PRISM model file, as written."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from raresim._errors import InputError, SourceLocation, UnsupportedError
from raresim._model.data import Time
from raresim._model.expressions import Type
from raresim._readers.language import definitions
from raresim._readers.language.definitions import Definition, parse_definition
from raresim._readers.language.syntax import Node, parse, parse_until
from raresim._readers.language.tokens import Source, Tokens
from raresim._readers.sizes import check_modules

_TIMES: dict[str, Time] = {"ctmc": "continuous", "stochastic": "continuous"}
_TIMES |= {"dtmc": "discrete", "probabilistic": "discrete"}
_OTHER_TYPES = {
    "mdp": "Markov decision processes (MDPs)",
    "nondeterministic": "Markov decision processes (MDPs)",
    "ctmdp": "continuous-time Markov decision processes (CTMDPs)",
    "pomdp": "partially observable Markov decision processes (POMDPs)",
    "pta": "probabilistic timed automata (PTAs)",
    "popta": "partially observable probabilistic timed automata (POPTAs)",
    "lts": "labelled transition systems (LTSs)",
    "ma": "Markov automata (MAs)",
    "smg": "stochastic games (SMGs)",
    "csg": "concurrent stochastic games (CSGs)",
    "tptg": "timed stochastic games (TPTGs)",
}
_ASSIGNMENT = re.compile(r"\(\s*\w+\s*'")
_SECTIONS = ["module", "global", "rewards", "init", "system", "const", "formula", "label"]


class Declaration(NamedTuple):
    """A variable. An integer without `bounds` is unbounded."""

    name: str
    type: Type
    bounds: tuple[Node, Node] | None
    init: Node | None
    offset: int


class Assignment(NamedTuple):
    name: str
    value: Node
    offset: int


class Outcome(NamedTuple):
    """An update, and its rate or probability if one is written."""

    weight: Node | None
    assignments: list[Assignment]
    offset: int


class Command(NamedTuple):
    action: str
    guard: Node
    outcomes: list[Outcome]
    offset: int


class Module(NamedTuple):
    name: str
    variables: list[Declaration]
    commands: list[Command]
    offset: int


class Copy(NamedTuple):
    """A module made by renaming."""

    name: str
    base: str
    renaming: dict[str, str]
    offset: int


class RewardItem(NamedTuple):
    """Earned in a state if `action` is None, else on that action; "" is the unlabelled ones."""

    action: str | None
    guard: Node
    amount: Node
    offset: int


class Rewards(NamedTuple):
    name: str | None
    items: list[RewardItem]
    offset: int


@dataclass
class ModelFile:
    time: Time | None = None
    definitions: list[Definition] = field(default_factory=list)
    globals: list[Declaration] = field(default_factory=list)
    modules: list[Module | Copy] = field(default_factory=list)
    rewards: list[Rewards] = field(default_factory=list)
    initial: Node | None = None
    system: tuple[list[str], int] | None = None
    """The modules that `system ... endsystem` puts in parallel, and where."""


def parse_file(source: Source) -> ModelFile:
    """Check the syntax, and that the model is a Markov chain."""
    check_modules(source, "commands")
    tokens, file = Tokens(source), ModelFile()
    while tokens.kind != "end":
        _section(tokens, file)
    if file.time is None:
        raise UnsupportedError(
            "the file does not say 'ctmc' or 'dtmc', so PRISM would read it as a Markov decision "
            "process (MDP), and those are not supported",
            source.place(0),
        )
    return file


def _refuse(tokens: Tokens, feature: str) -> NoReturn:
    raise UnsupportedError(f"{feature} are not supported, only CTMCs and DTMCs", tokens.place)


def _section(tokens: Tokens, file: ModelFile) -> None:
    word, offset = tokens.text, tokens.offset
    if word in definitions.KEYWORDS:
        file.definitions.append(parse_definition(tokens))
        tokens.expect(";")
    elif word in _TIMES:
        _only_one(file.time, "model type", tokens.place)
        file.time = _TIMES[tokens.advance()]
    elif tokens.accept("module"):
        file.modules.append(_module(tokens))
    elif tokens.accept("global"):
        file.globals.append(_declaration(tokens))
    elif tokens.accept("rewards"):
        file.rewards.append(_rewards(tokens, offset))
    elif tokens.accept("init"):
        _only_one(file.initial, "init block", tokens.source.place(offset))
        file.initial = parse_until(tokens, "endinit")
    elif tokens.accept("system"):
        _only_one(file.system, "system block", tokens.source.place(offset))
        file.system = _system(tokens), offset
    elif word in _OTHER_TYPES:
        _refuse(tokens, _OTHER_TYPES[word])
    elif word in ("observables", "observable"):
        _refuse(tokens, "partially observable models")
    else:
        tokens.fail("the model type, a definition, a module or rewards", [*_SECTIONS, *_TIMES])


def _only_one(earlier: object, what: str, place: SourceLocation) -> None:
    if earlier is not None:
        raise InputError(f"the file has a second {what}", place)


def _module(tokens: Tokens) -> Module | Copy:
    offset = tokens.offset
    name = tokens.name("the module's name")
    if tokens.accept("="):
        copy = Copy(name, tokens.name("the name of a module"), _renaming(tokens), offset)
        tokens.expect("endmodule")
        return copy
    module = Module(name, [], [], offset)
    while not tokens.accept("endmodule"):
        if tokens.text == "[":
            module.commands.append(_command(tokens))
        elif tokens.kind == "name" and tokens.peek() == ":":
            module.variables.append(_declaration(tokens))
        elif tokens.text == "invariant":
            _refuse(tokens, "the invariants of probabilistic timed automata (PTAs)")
        else:
            tokens.fail("a variable, a command or 'endmodule'", ["endmodule"])
    return module


def _renaming(tokens: Tokens) -> dict[str, str]:
    tokens.expect("[")
    renaming: dict[str, str] = {}
    while not renaming or tokens.accept(","):
        if tokens.text in renaming:
            raise InputError(f"{tokens.text} is renamed twice", tokens.place)
        old = tokens.name()
        tokens.expect("=")
        renaming[old] = tokens.name()
    tokens.expect("]")
    return renaming


def _declaration(tokens: Tokens) -> Declaration:
    offset = tokens.offset
    name = tokens.name("the variable's name")
    tokens.expect(":")
    type_: Type = "bool" if tokens.text == "bool" else "int"
    bounds = None
    if tokens.accept("["):
        bounds = parse_until(tokens, ".."), parse_until(tokens, "]")
    elif tokens.text == "clock":
        message = "clocks are not supported in PRISM files; an IOSA file should end in .sa"
        raise UnsupportedError(message, tokens.place)
    elif not (tokens.accept("bool") or tokens.accept("int")):
        tokens.fail("a range such as [0..9], 'bool' or 'int'", ["bool", "int"])
    init = parse(tokens) if tokens.accept("init") else None
    tokens.expect(";")
    return Declaration(name, type_, bounds, init, offset)


def _action(tokens: Tokens) -> str:
    tokens.expect("[")
    action = tokens.advance() if tokens.kind == "name" else ""
    tokens.expect("]")
    return action


def _command(tokens: Tokens) -> Command:
    offset = tokens.offset
    action, guard = _action(tokens), parse_until(tokens, "->")
    outcomes = tokens.separated("+", _outcome)
    tokens.expect(";")
    for outcome in outcomes:
        if outcome.weight is None and len(outcomes) > 1:
            message = "each of several updates needs its own rate or probability"
            raise InputError(message, tokens.source.place(outcome.offset))
    return Command(action, guard, outcomes, offset)


def _outcome(tokens: Tokens) -> Outcome:
    offset, weight = tokens.offset, None
    assigns = _ASSIGNMENT.match(tokens.source.code, offset)
    if not assigns and not (tokens.text == "true" and tokens.peek() in (";", "+")):
        if tokens.text == "[":
            _refuse(tokens, "interval probabilities (IDTMCs)")
        weight = parse(tokens)
        if not tokens.accept(":"):
            tokens.fail("':' after a rate or probability, or an update such as (x'=1)")
    assignments = [] if tokens.accept("true") else tokens.separated("&", _assignment)
    return Outcome(weight, assignments, offset)


def _assignment(tokens: Tokens) -> Assignment:
    if not tokens.accept("("):
        tokens.fail("an update such as (x'=1), or 'true'")
    offset = tokens.offset
    name = tokens.name("the name of a variable")
    if not tokens.accept("'"):
        tokens.fail(f"a prime, as in ({name}'=...)")
    tokens.expect("=")
    return Assignment(name, parse_until(tokens, ")"), offset)


def _rewards(tokens: Tokens, offset: int) -> Rewards:
    rewards = Rewards(tokens.string() if tokens.kind == "string" else None, [], offset)
    while not tokens.accept("endrewards"):
        if tokens.kind == "end":
            tokens.fail("'endrewards'")
        start = tokens.offset
        action = _action(tokens) if tokens.text == "[" else None
        guard, amount = parse_until(tokens, ":"), parse_until(tokens, ";")
        rewards.items.append(RewardItem(action, guard, amount, start))
    return rewards


def _system(tokens: Tokens) -> list[str]:
    """Only the composition that is the default anyway."""
    names = [tokens.name("the name of a module")] if tokens.kind == "name" else []
    while names and tokens.text == "||" and tokens.peek().isidentifier():
        tokens.advance()
        names.append(tokens.name())
    if not tokens.accept("endsystem"):
        raise UnsupportedError(
            "process algebra in 'system ... endsystem' (interleaving, hiding, renaming) is not "
            "supported, only A || B || ...",
            tokens.place,
        )
    return names
