"""From an IOSA file as written to a `ModelData`: declarations, and who hears which action."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from raresim import _limits
from raresim._analysis.satisfiability import Prover
from raresim._errors import InputError, RaresimWarning, UnsupportedError, did_you_mean, located
from raresim._model import expressions as ex
from raresim._model.data import ModelData, Variable
from raresim._model.distributions import Distribution
from raresim._model.expressions import Expr
from raresim._readers.automata.actions import Action, Edge
from raresim._readers.automata.events import add_events
from raresim._readers.iosa.edges import EdgeReader, ModuleScope
from raresim._readers.iosa.grammar import (
    WILDCARD,
    Declaration,
    ModelFile,
    Module,
    Transition,
    parse_file,
)
from raresim._readers.language.arrays import check_length
from raresim._readers.language.constants import Constants
from raresim._readers.language.fig_scope import FigScope
from raresim._readers.language.scope import Scope
from raresim._readers.language.tokens import Source
from raresim._readers.properties.file import read_property
from raresim._readers.properties.scope import QueryScope
from raresim._readers.sizes import too_many

_WIDEST = -_limits.VARIABLE_RANGE, _limits.VARIABLE_RANGE
_WARNINGS = 5


def read(source: Source, given: Constants) -> ModelData:
    """The model that the file describes. Given constants take the place of the file's own."""
    return _Lowering(parse_file(source), source, given).run()


@dataclass
class _Channel:
    """All that the file says about one action."""

    first: Transition
    sender: str | None = None
    outputs: dict[str | None, list[Edge]] = field(default_factory=dict)
    """By clock."""
    inputs: dict[str, list[Edge]] = field(default_factory=dict)
    """By module."""


class _Lowering:
    def __init__(self, file: ModelFile, source: Source, given: Constants) -> None:
        self.file, self.source, self.given = file, source, given
        self.model, self.globals = ModelData(is_iosa=True), FigScope(source)
        self.laws: dict[str, Distribution] = {}
        self.channels: dict[str, _Channel] = {}
        self.wildcards: dict[str, list[Edge]] = {}
        self.unsent = 0
        declared = [(d.name, m.name) for m in file.modules for d in m.declarations]
        self.uses = Counter(name for name, _ in declared)
        self.owners = dict(declared)

    def run(self) -> ModelData:
        self.given.expect_only(d.name for d in self.file.constants if d.length is None)
        for declaration in self.file.constants:
            self._declare(declaration, self.globals, None)
        names: set[str] = set()
        for module in self.file.modules:
            if module.name in names:
                place = self.source.place(module.offset)
                raise InputError(f"there are two modules named {module.name}", place)
            names.add(module.name)
            self._read_module(module)
        add_events(self.model, list(self._actions()), self.laws, Prover(self.model.variables))
        scope = QueryScope(self.source, self.model)
        self.model.properties = [read_property(scope, *span) for span in self.file.properties]
        return self.model

    def _read_module(self, module: Module) -> None:
        scope = ModuleScope(module.name, self.globals, self.owners)
        for declaration in module.declarations:
            self._declare(declaration, scope, module.name)
        reader = EdgeReader(self.model, scope, self.laws)
        for transition in module.transitions:
            clock = None if transition.clock is None else scope.clock(transition.clock)
            self._file(module.name, transition, clock, reader.edge(transition))

    def _declare(self, declaration: Declaration, scope: Scope, module: str | None) -> None:
        """A name that several modules declare is known in the model as Module.name."""
        name, place = declaration.name, self.source.place(declaration.offset)
        clocks = scope.clocks if isinstance(scope, ModuleScope) else {}
        if name in scope.names or name in clocks or name in self.globals.names:
            raise InputError(f"the name {name!r} is already used", place)
        full = f"{module}.{name}" if module and self.uses[name] > 1 else name
        if declaration.type == "clock":
            clocks[name] = full
            return
        with located(lambda: place):
            is_bool, bounds = declaration.type == "bool", declaration.bounds
            low, high = (0, 1) if is_bool else _WIDEST
            if bounds:
                low, high = (int(scope.constant(n, "int", f"a bound of {name}")) for n in bounds)
            values = self._initial(declaration, declaration.type, scope, low if bounds else 0)
            is_array = declaration.length is not None
            cells: list[Expr] = []
            for at, value in enumerate(values):
                cell = f"{full}[{at}]" if is_array else full
                if declaration.is_constant:
                    cells.append(self.model.definitions.setdefault(cell, value))
                elif declaration.type == "real":
                    raise UnsupportedError(f"{name}: real variables are not supported")
                else:
                    init = int(ex.leaf(value))
                    variable = Variable(cell, low, high, init, is_bool, module, place)
                    cells.append(self.model.add_variable(variable))
            scope.names[name] = tuple(cells) if is_array else cells[0]

    def _initial(
        self, declaration: Declaration, type: ex.Type, scope: Scope, default: int
    ) -> list[Expr]:
        """The value at the start, or that of each element."""
        name, init, length = declaration.name, declaration.init, 1
        if declaration.length is not None:
            length = int(scope.constant(declaration.length, "int", f"the length of {name}"))
            check_length(length, f"the array {name}")
            cells = len(self.model.definitions) + len(self.model.variables) + length
            if cells > _limits.ARRAY_CELLS:
                raise too_many(_limits.ARRAY_CELLS, "variables and constants", None)
        elif scope is self.globals and (init is None or name in self.given):
            return [self.given.require(name, type, self.source.place(declaration.offset))]
        if init is None:
            if declaration.is_constant:
                raise InputError(f"the constant {name} has no value")
            return [ex.lift(False if type == "bool" else default)] * length
        if isinstance(init, list) and len(init) != length:
            raise InputError(f"the array {name} has {length} elements, but {len(init)} values")
        nodes = init if isinstance(init, list) else [init]
        values = [ex.lift(scope.constant(node, type, f"the value of {name}")) for node in nodes]
        return values * (length // len(values))

    def _file(self, module: str, transition: Transition, clock: str | None, edge: Edge) -> None:
        """Put an edge under its action."""
        if transition.action == WILDCARD:
            self.wildcards.setdefault(module, []).append(edge)
            return
        silent = transition.clock.text if transition.clock else f"urgent{len(self.channels)}"
        name = transition.action or f"{module}.{silent}"
        channel = self.channels.setdefault(name, _Channel(transition))
        if channel.first.is_urgent != transition.is_urgent:
            line = self.source.place(channel.first.offset).line
            here, there = ("", "not ") if transition.is_urgent else ("not ", "")
            message = f"the action {name} is {here}urgent here, but {there}urgent on line {line}"
            raise InputError(message, edge.place)
        if transition.is_input:
            channel.inputs.setdefault(module, []).append(edge)
        elif channel.sender in (None, module):
            channel.sender = module
            channel.outputs.setdefault(clock, []).append(edge)
        else:
            message = f"two modules send the output {name}: {channel.sender} and {module}"
            raise InputError(message, edge.place)
        if channel.sender in channel.inputs:
            message = f"module {module} has {name} both as an input and as an output"
            raise InputError(message, edge.place)

    def _actions(self) -> Iterator[Action]:
        heard = 0
        for name, channel in self.channels.items():
            if channel.sender is None:
                self._warn_unsent(name, channel)
                continue
            is_urgent = channel.first.is_urgent
            listeners = channel.inputs if is_urgent else self.wildcards | channel.inputs
            others = [edges for module, edges in listeners.items() if module != channel.sender]
            for clock, edges in channel.outputs.items():
                heard += sum(map(len, others)) * len(edges)
                if heard > _limits.SYNCHRONISATIONS:
                    raise too_many(_limits.SYNCHRONISATIONS, "pairs of edges", edges[0].place)
                yield Action(name, channel.sender, edges, others, clock, is_urgent)

    def _warn_unsent(self, name: str, channel: _Channel) -> None:
        self.unsent += 1
        if self.unsent <= _WARNINGS:
            hint = did_you_mean(name, (other for other, c in self.channels.items() if c.sender))
            place = self.source.place(channel.first.offset)
            message = f"{place}: no module sends {name}, so this input never happens{hint}"
            warnings.warn(message, RaresimWarning, stacklevel=2)
