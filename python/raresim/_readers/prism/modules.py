"""PRISM's module renaming."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from raresim import _limits
from raresim._errors import InputError, LimitError, UnsupportedError, did_you_mean
from raresim._model.expressions import Expr
from raresim._readers.language.definitions import DefiningScope, Definition
from raresim._readers.language.scope import Meaning
from raresim._readers.language.syntax import walk
from raresim._readers.language.tokens import Source
from raresim._readers.prism.grammar import Copy, ModelFile, Module


class Instance(NamedTuple):
    """A module of the model: a body as written, read through a renaming."""

    name: str
    body: Module
    renaming: Mapping[str, str]
    offset: int

    def renamed(self, name: str) -> str:
        return self.renaming.get(name, name)


class RenamedScope(DefiningScope):
    """Formulas are written out first and renamed after, so each copy defines them anew."""

    def __init__(
        self, outer: DefiningScope, formulas: Mapping[str, Definition], renaming: Mapping[str, str]
    ) -> None:
        super().__init__(outer.source, formulas, outer.given)
        self._outer, self._renaming = outer, renaming

    def known(self) -> Iterable[str]:
        return self._outer.known()

    def lookup(self, name: str) -> Meaning:
        if name in self.definitions:
            return super().lookup(name)
        return self._outer.meaning(self._renaming.get(name, name))

    def _call(self, name: str, args: list[Meaning]) -> Expr:
        return super()._call(self._renaming.get(name, name), args)


def instances(file: ModelFile, source: Source) -> list[Instance]:
    """The modules, in the file's order."""
    copier = _Copier(file, source)
    found: dict[str, Instance] = {}
    for module in file.modules:
        if module.name in found:
            message = f"there are two modules named {module.name!r}"
            raise InputError(message, source.place(module.offset))
        if isinstance(module, Copy):
            copier.add(module)
        found[module.name] = copier.modules[module.name]
    if not found:
        raise InputError("the model has no module", source.place(0))
    if file.system and sorted(file.system[0]) != sorted(found):
        message = "a system block is supported only if it names every module once"
        raise UnsupportedError(message, source.place(file.system[1]))
    return list(found.values())


class _Copier:
    def __init__(self, file: ModelFile, source: Source) -> None:
        written = (m for m in file.modules if isinstance(m, Module))
        self.modules = {m.name: Instance(m.name, m, {}, m.offset) for m in written}
        self._source = source
        self._formulas = {d.name: d.value for d in file.definitions if d.kind == "formula"}
        self._contents: dict[str, tuple[set[str], int]] = {}
        self._terms = 0

    def add(self, copy: Copy) -> None:
        place = self._source.place(copy.offset)
        if copy.base not in self.modules:
            hint = did_you_mean(copy.base, self.modules)
            raise InputError(f"there is no module {copy.base!r} to rename{hint}", place)
        base = self.modules[copy.base]
        for name in (*copy.renaming, *copy.renaming.values()):
            if name in self._formulas:
                message = f"the formula {name} cannot be renamed: formulas are written out first"
                raise InputError(message, place)
        for declaration in base.body.variables:
            if (name := base.renamed(declaration.name)) not in copy.renaming:
                raise InputError(f"module {copy.name} must rename the variable {name}", place)
        if base.body.name not in self._contents:
            self._contents[base.body.name] = self._names_and_size(base.body)
        names, size = self._contents[base.body.name]
        self._terms += size
        if self._terms > _limits.RENAMED_TERMS:
            message = f"the renamed modules have more than {_limits.RENAMED_TERMS:,} terms in all"
            raise LimitError(message, place)
        renaming = {old: new for old, new in copy.renaming.items() if old in names}
        renaming |= {old: copy.renaming.get(new, new) for old, new in base.renaming.items()}
        self.modules[copy.name] = Instance(copy.name, base.body, renaming, copy.offset)

    def _names_and_size(self, body: Module) -> tuple[set[str], int]:
        """The names that a module uses, and its terms, with those of the formulas it needs."""
        names = {v.name for v in body.variables} | {c.action for c in body.commands}
        pending = [node for v in body.variables for node in (*(v.bounds or ()), v.init)]
        for command in body.commands:
            pending.append(command.guard)
            for outcome in command.outcomes:
                names.update(a.name for a in outcome.assignments)
                pending += [outcome.weight, *(a.value for a in outcome.assignments)]
        size, formulas = len(pending), set()
        while pending:
            root = pending.pop()
            for node in walk(root) if root else ():
                size += 1
                if node.kind in ("name", "call"):
                    names.add(node.text)
                    if node.text in self._formulas and node.text not in formulas:
                        formulas.add(node.text)
                        pending.append(self._formulas[node.text])
        return names, size
