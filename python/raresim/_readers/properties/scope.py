"""What the names in a query mean, for a model from any source."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Mapping, Sequence

from raresim._errors import InputError, UnsupportedError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import BUILT_IN_LABELS, ModelData
from raresim._model.expressions import Expr
from raresim._readers.language.constants import Constants
from raresim._readers.language.definitions import DefiningScope, Definition
from raresim._readers.language.operators import logarithm
from raresim._readers.language.scope import FUNCTIONS, Function, Meaning
from raresim._readers.language.tokens import Source, token_pattern

QUERY_TOKENS = token_pattern(r"#?[^\W\d]\w*(?:(?:\[[0-9]+\])*\.\w+)*")
"""Names may be dotted, in any alphabet, and marked with GreatSPN's #."""

_NATURAL_OR_BASED = Function(lambda x, *base: logarithm(x, *base) if base else ex.log(x), 1, 2)


class QueryScope(DefiningScope):
    """A model's variables, constants, formulas and labels, and those of a property file."""

    functions = {  # noqa: RUF012
        **FUNCTIONS,
        "log": _NATURAL_OR_BASED,
        "exp": Function(ex.exp, 1, 1),
        "abs": Function(abs, 1, 1),
    }

    def __init__(
        self,
        source: Source,
        model: ModelData,
        definitions: Mapping[str, Definition] | None = None,
        given: Constants | None = None,
    ) -> None:
        given = Constants(None, source.file) if given is None else given
        super().__init__(source, {} if definitions is None else definitions, given)
        self.model = model
        self.property_names = {known.name: None for known in model.properties if known.name}

    def known(self) -> Iterable[str]:
        return [*super().known(), *self.model.variables, *self.model.definitions]

    def find(self, name: str) -> Expr | None:
        """The model's variable, constant or formula of that name."""
        variable = self.model.variables.get(name)
        return self.model.definitions.get(name) if variable is None else variable.expr

    def lookup(self, name: str) -> Meaning:
        for spelling in (name, name.removeprefix("#")):
            if (found := self.find(spelling)) is not None:
                self.names[name] = found
                return found
        elements = []
        for index in itertools.count():
            if (element := self.find(f"{name}[{index}]")) is None:
                break
            elements.append(element)
        if elements:
            self.names[name] = tuple(elements)
            return self.names[name]
        if name in self.model.labels and name not in self.definitions:
            raise InputError(f'unknown name {name!r}; did you mean the label "{name}", in quotes?')
        return super().lookup(name)

    def element(self, name: str, indices: Sequence[Expr]) -> Expr:
        written = f"{name}[{','.join(str(ex.constant_of(index)) for index in indices)}]"
        found = self.find(written)
        return super().element(name, indices) if found is None else found

    def label(self, name: str) -> Expr:
        """A label; failing that anything of that name, so that quotes can spell any name."""
        model = self.model
        for found in (model.labels.get(name), self.find(name), model.rewards.get(name)):
            if found is not None:
                return found
        if name in BUILT_IN_LABELS:
            return model.built_in_label(name)
        if name in self.property_names:
            raise UnsupportedError(f'references to other properties ("{name}") are not supported')
        hint = did_you_mean(name, [*model.labels, *BUILT_IN_LABELS])
        raise InputError(f'unknown label "{name}"{hint}')
