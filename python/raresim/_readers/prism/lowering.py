"""From a PRISM file as written to a `ModelData`.

An action becomes one event, with a participant for each module that uses it; a command without an
action is an event of its own. A model's rule that weights multiply across participants, and are
shares of the next step in discrete time, is then exactly PRISM's: synchronised rates multiply, and
a DTMC chooses evenly among its enabled commands.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from raresim import _limits
from raresim._errors import InputError, SourceLocation, UnsupportedError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import BUILT_IN_LABELS, Branch, Event, ModelData, Variable
from raresim._model.expressions import Expr
from raresim._readers.language.constants import Constants, missing
from raresim._readers.language.definitions import DefiningScope, refuse_overrides
from raresim._readers.language.scope import Scope, scalar
from raresim._readers.language.tokens import Source
from raresim._readers.prism.grammar import Command, Declaration, ModelFile, Outcome, parse_file
from raresim._readers.prism.initial import initial_values
from raresim._readers.prism.modules import Instance, RenamedScope, instances
from raresim._readers.prism.rewards import add_rewards
from raresim._readers.sizes import too_many

_ONE = ex.lift(1.0)
_RESERVED = {"true", "false"}


def read(source: Source, given: Constants) -> ModelData:
    """The model that the file describes, with these constants."""
    return _Lowering(parse_file(source), source, given).run()


class _Owned(NamedTuple):
    """A variable under its final name, and the module that owns it, if any."""

    name: str
    declaration: Declaration
    owner: Instance | None


class _Lowering:
    def __init__(self, file: ModelFile, source: Source, given: Constants) -> None:
        assert file.time is not None
        self.file, self.source, self.model = file, source, ModelData(file.time)
        named = [d for d in file.definitions if d.kind != "label"]
        open_constants = [d for d in named if d.value is None]
        refuse_overrides(source, named, given)
        given.expect_only(d.name for d in open_constants)
        if unset := [d for d in open_constants if d.name not in given]:
            raise missing([d.name for d in unset], source.place(unset[0].offset))

        self.modules = instances(file, source)
        self._check_sizes()
        self.variables = list(self._owned_variables())
        self._refuse_duplicates(
            [(d.name, d.offset) for d in named]
            + [(v.name, self._offset(v)) for v in self.variables]
        )
        names = {v.name: ex.variable(v.name, v.declaration.type) for v in self.variables}
        self.scope = DefiningScope(source, {d.name: d for d in named}, given, names)
        formulas = {d.name: d for d in named if d.kind == "formula"}
        self.scopes: dict[str, Scope] = {
            m.name: RenamedScope(self.scope, formulas, m.renaming) if m.renaming else self.scope
            for m in self.modules
        }

    def run(self) -> ModelData:
        for name in self.scope.definitions:
            self.model.definitions[name] = scalar(self.scope.meaning(name))
        self._add_variables()
        events_by_action = self._add_events()
        self._add_labels()
        add_rewards(self.model, self.file.rewards, self.scope, events_by_action)
        return self.model

    def _check_sizes(self) -> None:
        """Renaming multiplies a file, so count before building anything."""
        variables, commands = len(self.file.globals), 0
        for module in self.modules:
            variables += len(module.body.variables)
            commands += len(module.body.commands)
            for count, limit, what in (
                (variables, _limits.VARIABLES, "variables"),
                (commands, _limits.EVENTS, "commands"),
            ):
                if count > limit:
                    raise too_many(limit, what, self.source.place(module.offset))

    def _owned_variables(self) -> Iterator[_Owned]:
        for declaration in self.file.globals:
            yield _Owned(declaration.name, declaration, None)
        for module in self.modules:
            for declaration in module.body.variables:
                yield _Owned(module.renamed(declaration.name), declaration, module)

    def _offset(self, variable: _Owned) -> int:
        owner = variable.owner
        return owner.offset if owner and owner.renaming else variable.declaration.offset

    def _refuse_duplicates(self, names: Iterable[tuple[str, int]]) -> None:
        first: dict[str, int] = {}
        for name, offset in sorted(names, key=lambda pair: pair[1]):
            if name in _RESERVED:
                raise InputError(f"{name!r} is a keyword", self.source.place(offset))
            if name in first:
                line = self.source.place(first[name]).line
                message = f"the name {name!r} is already used on line {line}"
                raise InputError(message, self.source.place(offset))
            first[name] = offset

    def _add_variables(self) -> None:
        initial = self.file.initial
        fixed = None if initial is None else initial_values(self.scope, initial)
        for name, declaration, owner in self.variables:
            scope = self.scopes[owner.name] if owner else self.scope
            place = self.source.place(declaration.offset)
            low, high, init = -_limits.VARIABLE_RANGE, _limits.VARIABLE_RANGE, 0
            is_bool = declaration.type == "bool"
            if is_bool:
                low, high = 0, 1
            elif declaration.bounds:
                what = f"a bound of {name}"
                low, high = (int(scope.constant(n, "int", what)) for n in declaration.bounds)
                init = low
            if declaration.init is not None:
                if fixed is not None:
                    raise InputError(f"{name} has an initial value beside the init block", place)
                what = f"the initial value of {name}"
                init = int(scope.constant(declaration.init, declaration.type, what))
            elif fixed is not None:
                if name not in fixed and low != high:
                    message = f"multiple initial states are not supported: init leaves {name} open"
                    raise UnsupportedError(message, place)
                init = fixed.get(name, low)
            module = owner.name if owner else None
            self.model.add_variable(Variable(name, low, high, init, is_bool, module, place))

    def _add_events(self) -> dict[str, list[Event]]:
        """The events, by action. An unlabelled command is named by its module and rank there."""
        parts: dict[str, dict[str, list[Branch]]] = {}
        places: dict[str, SourceLocation] = {}
        for module in self.modules:
            for rank, command in enumerate(module.body.commands, 1):
                name = module.renamed(command.action) or f"{module.name}.{rank}"
                place = self.source.place(command.offset)
                places.setdefault(name, place)
                branches = parts.setdefault(name, {}).setdefault(module.name, [])
                branches += self._branches(name, module, command, place)
        by_action: dict[str, list[Event]] = {"": []}
        for name, participants in parts.items():
            event = Event(name, tuple(map(tuple, participants.values())), place=places[name])
            self.model.add_event(event)
            by_action.setdefault("" if "." in name else name, []).append(event)
        return by_action

    def _branches(
        self, name: str, module: Instance, command: Command, place: SourceLocation
    ) -> list[Branch]:
        scope = self.scopes[module.name]
        guard = scope.typed(command.guard, "bool", "a guard")
        what = "a rate" if self.model.time == "continuous" else "a probability"
        branches = [
            Branch(
                guard,
                _ONE if outcome.weight is None else scope.typed(outcome.weight, "real", what),
                self._updates(module, command, outcome),
                self.source.place(outcome.offset),
            )
            for outcome in command.outcomes
        ]
        if self.model.time == "discrete" and branches[0].weight is not _ONE:
            self.model.require_sum_of_one(name, guard, [b.weight for b in branches], place)
        return branches

    def _updates(
        self, module: Instance, command: Command, outcome: Outcome
    ) -> tuple[tuple[str, Expr], ...]:
        scope = self.scopes[module.name]
        updates: dict[str, Expr] = {}
        for written, value, offset in outcome.assignments:
            name = module.renamed(written)
            variable = self.model.variables.get(name)
            problem = None
            if variable is None:
                problem = f"{name!r} is not a variable{did_you_mean(name, self.model.variables)}"
            elif name in updates:
                problem = f"{name} is updated twice"
            elif variable.module is None and command.action:
                problem = f"a command with an action cannot update the global variable {name}"
            elif variable.module not in (None, module.name):
                problem = f"module {module.name} cannot update {name}, of module {variable.module}"
            else:
                updates[name] = scope.typed(value, variable.type, f"the new {name}")
            if problem:
                raise InputError(problem, self.source.place(offset))
        return tuple(updates.items())

    def _add_labels(self) -> None:
        for kind, name, _, value, offset in self.file.definitions:
            if kind != "label" or value is None:
                continue
            if name in self.model.labels or name in BUILT_IN_LABELS:
                raise InputError(f'the label "{name}" already exists', self.source.place(offset))
            self.model.labels[name] = self.scope.typed(value, "bool", f'the label "{name}"')
