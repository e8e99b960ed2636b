"""What a JANI file declares: its type, constants, variables, and instances of automata."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from raresim import _limits
from raresim._analysis.satisfiability import Prover
from raresim._errors import InputError, located
from raresim._model import expressions as ex
from raresim._model.data import ModelData, Variable
from raresim._model.expressions import Expr
from raresim._readers.jani import conventions
from raresim._readers.jani.document import Node
from raresim._readers.jani.expressions import Builder, Scope, convert, value_of
from raresim._readers.language.arrays import check_length
from raresim._readers.language.constants import Constants, missing
from raresim._readers.language.scope import Meaning
from raresim._readers.sizes import too_many
from raresim._util.unique_names import Names

_TYPES = ("ctmc", "dtmc", "ma", "sta")
_OTHER_TYPES = ("lts", "mdp", "ctmdp", "ta", "pta", "ha", "pha", "sha")
_FEATURES = (
    *("arrays", "datatypes", "derived-operators", "edge-priorities", "functions"),
    *("hyperbolic-functions", "named-expressions", "nondet-selection", "state-exit-rewards"),
    *("tradeoff-properties", "trigonometric-functions", "cvar-properties", "quantile-properties"),
    *(conventions.TRUNCATED_NORMAL, conventions.RATES_WITH_CLOCKS),
)
"""Standard features are refused only where they are used."""
_AUTOMATON = (
    *("name", "variables", "restrict-initial", "functions"),
    *("locations", "initial-locations", "edges"),
)


class _Type(NamedTuple):
    base: ex.Type | Literal["clock"]
    low: float = -_limits.VARIABLE_RANGE
    high: float = _limits.VARIABLE_RANGE
    is_array: bool = False
    is_bounded: bool = False


@dataclass(eq=False)
class Instance:
    """An automaton as an element of the system."""

    name: str
    node: Node
    scope: Scope
    input_enabled: set[str]
    locations: dict[str, Node]
    edges: list[Node]
    start: list[Node] = field(default_factory=list)
    """The destination of an edge that does nothing but set clocks at time 0."""
    variable: Expr | None = None
    ranks: dict[str, int] = field(default_factory=dict)

    def is_at(self, location: str) -> Expr:
        return ex.lift(True) if self.variable is None else self.variable == self.ranks[location]


class Transient(NamedTuple):
    """A variable that is no part of the state: a label, or a reward."""

    variable: Expr
    initial: Expr
    node: Node


class Network:
    """The declarations of a file, and the model that has their variables."""

    def __init__(self, root: Node, given: Constants) -> None:
        self.root, self.type = root, _model_type(root)
        self.model = ModelData("discrete" if self.type == "dtmc" else "continuous")
        self.builder, self.prover = Builder(), Prover(self.model.variables)
        self.scope = Scope(functions=root.named("functions"))
        self.actions = root.named("actions")
        self.transients: dict[str, Transient] = {}
        self.clocks: dict[str, Node] = {}
        self.reals: dict[str, tuple[float, Node]] = {}
        """The real variables, each with its initial value."""
        self.unowned: list[str] = []
        """The global variables whose module the file does not tell."""
        self._open: dict[str, Node] = {}
        self._declare_constants(given)
        self.instances = self._instances()
        self._count_variables()
        self._uses = Counter(n for i in self.instances for n in i.node.named("variables"))
        self._names = Names(self.scope.names)
        for name, node in root.named("variables").items():
            self._declare(node, name, self.scope, node.hint(conventions.MODULE))
        for instance in self.instances:
            self._declare_locals(instance)
        self._restrict_initial()

    def _declare_constants(self, given: Constants) -> None:
        constants = self.root.named("constants")
        for name, node in constants.items():
            if "value" in node and name in given:
                advice = "remove its value there to set it"
                node.fail(f"the constant {name} is already defined in the file; {advice}", "value")
        left_open = [name for name, node in constants.items() if "value" not in node]
        given.expect_only(left_open)
        unset = [name for name in left_open if name not in given]
        unset_errors = {
            name: missing(unset[rank : rank + 20], constants[name].place())
            for rank, name in enumerate(unset)
        }
        places = {error.place for error in unset_errors.values()}
        for name, node in constants.items():
            node.only("name", "type", "value")
            try:
                self.scope.names[name] = unset_errors.get(name) or self._constant(node, name, given)
            except InputError as error:
                # Often only a property needs it, so it is missed only where it is used.
                if error.place not in places:
                    raise
                self.scope.names[name] = error.with_traceback(None)

    def _constant(self, node: Node, name: str, given: Constants) -> Meaning:
        type_ = self._type(node, "type", self.scope)
        if type_.base == "clock" or (type_.is_array and "value" not in node):
            node.refuse("a constant that is a clock, or an array with no value")
        if "value" in node:
            values = self._values(node, "value", self.scope, type_, f"the constant {name}")
        else:
            values = [given.require(name, type_.base, node.place())]
        if type_.is_bounded and not all(type_.low <= ex.leaf(v) <= type_.high for v in values):
            node.fail(f"the constant {name} is out of its range")
        for at, value in enumerate(values):
            self.model.definitions[f"{name}[{at}]" if type_.is_array else name] = value
        return tuple(values) if type_.is_array else values[0]

    def _type(self, owner: Node, key: str, scope: Scope) -> _Type:
        if owner.need(key) == "continuous":
            owner.refuse("continuous variables", key)
        if isinstance(owner[key], str):
            name = owner.choice(key, ("bool", "int", "real", "clock"), "type")
            return _Type("bool", 0, 1) if name == "bool" else _Type(name)  # type: ignore[arg-type]
        node = owner.child(key)
        if node.text("kind") == "array":
            if isinstance(node.get("base"), Node) and node["base"].get("kind") == "array":
                node.refuse("arrays of arrays")
            return self._type(node, "base", scope)._replace(is_array=True)
        if node["kind"] != "bounded":
            node.refuse(f"the kind of type {node['kind']!r}", "kind")
        node.only("kind", "base", "lower-bound", "upper-bound")
        base: ex.Type = "int" if node.choice("base", ("int", "real"), "type") == "int" else "real"
        low, high = (
            self.builder.constant(node, bound, scope, base, "a bound") if bound in node else widest
            for bound, widest in zip(("lower-bound", "upper-bound"), _Type(base)[1:3], strict=True)
        )
        return _Type(base, low, high, is_bounded=True)

    def _values(self, node: Node, key: str, scope: Scope, type_: _Type, what: str) -> list[Expr]:
        """The constant that a member stands for, or those of an array."""
        meaning = self.builder.meaning(node, key, scope)
        if type_.is_array and isinstance(meaning, Expr):
            node.fail(f"{what} must be an array", key)
        base = "real" if type_.base == "clock" else type_.base
        cells = meaning if type_.is_array and isinstance(meaning, tuple) else [meaning]
        return [
            ex.lift(value_of(convert(c, base, what, node, key), what, node, key)) for c in cells
        ]

    def _instances(self) -> list[Instance]:
        automata, system = self.root.named("automata"), self.root.child("system")
        elements = system.only("elements", "syncs").children("elements")
        if not elements:
            system.fail("the system has no elements")
        if len(elements) > _limits.MODULES:
            raise too_many(_limits.MODULES, "automata", system.place())
        names, instances = Names(), list[Instance]()
        edges = locations = 0
        for element in elements:
            element.only("automaton", "input-enable")
            node = automata[element.choice("automaton", automata, "automaton")]
            node.only(*_AUTOMATON)
            edges += len(node.typed("edges", list, []))
            locations += len(node.typed("locations", list))
            if edges > _limits.EVENTS:
                raise too_many(_limits.EVENTS, "edges", element.place())
            if locations > _limits.LOCATIONS:
                raise too_many(_limits.LOCATIONS, "locations", element.place())
            name, scope = names.fresh(node["name"]), Scope(self.scope, {}, node.named("functions"))
            inputs, named = set(element.texts("input-enable")), node.named("locations")
            instances.append(Instance(name, node, scope, inputs, named, node.children("edges")))
        return instances

    def _count_variables(self) -> None:
        """Arrays and instances multiply a file, so count before building anything."""
        count = 0
        for owner in (self.root, *(instance.node for instance in self.instances)):
            for node in owner.children("variables"):
                start, length = node.get("initial-value"), 1
                if isinstance(start, Node) and start.get("op") == "ac":
                    given = self.builder.constant(start, "length", self.scope, "int", "a length")
                    with located(start.place):
                        length = check_length(int(given), "an array")
                count += length
                if count > _limits.VARIABLES:
                    raise too_many(_limits.VARIABLES, "variables", node.place())

    def _declare_locals(self, instance: Instance) -> None:
        """A name that several automata declare is known in the model as Automaton.name."""
        node = instance.node
        for name, variable in node.named("variables").items():
            is_clear = self._uses[name] == 1 and name not in self.scope.names
            full = name if is_clear else f"{instance.name}.{name}"
            self._declare(variable, full, instance.scope, instance.name)
        for location in instance.locations.values():
            location.only("name", "transient-values", "time-progress")
            if "time-progress" in location and self.type != "sta":
                location.fail(f"a {self.type} cannot have time-progress", "time-progress")
        initial = node.texts("initial-locations")
        if len(initial) > 1:
            node.refuse("several initial locations", "initial-locations")
        if not initial or initial[0] not in instance.locations:
            node.fail("an automaton needs one of its locations to start in", "initial-locations")
        first = self._after_start(instance, initial[0])
        instance.ranks = {name: rank for rank, name in enumerate(instance.locations)}
        if len(instance.ranks) > 1:
            name, last = self._names.fresh(f"{instance.name}.location"), len(instance.ranks) - 1
            where = Variable(
                name, 0, last, instance.ranks[first], False, instance.name, node.place()
            )
            instance.variable = self.model.add_variable(where)

    def _after_start(self, instance: Instance, initial: str) -> str:
        """Skip a first location that only sets clocks, since all are drawn at time 0 anyway."""
        leaving = [edge for edge in instance.edges if edge.get("location") == initial]
        targets = [d for edge in instance.edges for d in edge.children("destinations")]
        progress = instance.locations[initial].get("time-progress")
        if (
            not isinstance(progress, Node)
            or progress.get("exp") is not False
            or len(leaving) != 1
            or set(leaving[0]) - {"comment"} != {"location", "destinations"}
            or len(leaving[0]["destinations"]) != 1
            or any(target.get("location") == initial for target in targets)
        ):
            return initial
        target: Node = leaving[0]["destinations"][0]
        timers = self.builder.timers
        for assignment in target.children("assignments"):
            with located(assignment.place):
                ref = assignment.need("ref")
                if not isinstance(ref, str) or id(instance.scope.meaning(ref)) not in timers:
                    return initial
        del instance.locations[initial]
        instance.edges = [edge for edge in instance.edges if edge is not leaving[0]]
        instance.start = [target]
        return target.choice("location", instance.locations, "location")

    def _declare(self, node: Node, wanted: str, scope: Scope, module: str | None) -> None:
        node.only("name", "type", "transient", "initial-value")
        name, type_ = node["name"], self._type(node, "type", scope)
        if name in scope.names or not name or name.startswith("#"):
            node.fail(f"the name {name!r} is already used, or is not allowed", "name")
        full, is_transient = self._names.fresh(wanted), node.typed("transient", bool, False)
        is_timer = not is_transient and type_.base in ("clock", "real")
        if type_.is_array and (is_transient or is_timer):
            node.refuse("arrays of clocks, real numbers or transient variables", "type")
        if is_timer and self.type != "sta":
            node.refuse(
                f"clocks and real variables ({name}) in a model of type {self.type}", "type"
            )
        if "initial-value" in node or is_transient or type_.is_array:
            values = self._values(node, "initial-value", scope, type_, f"the initial {name}")
        else:
            values = [ex.lift(0 if is_timer else type_.low)]
            if not is_timer and type_.low != type_.high:
                self._open[full] = node
        if is_transient or is_timer:
            scope.names[name] = variable = ex.variable(full, "real" if is_timer else values[0].type)
            if is_transient:
                self.transients[full] = Transient(variable, values[0], node)
                return
            self.builder.timers.add(id(variable))
            if type_.base == "real":
                self.reals[full] = ex.leaf(values[0]), node
            elif ex.leaf(values[0]) != 0:
                node.refuse("a clock that does not start at 0", "initial-value")
            else:
                self.clocks[full] = node
            return
        cells = [full]
        if type_.is_array:
            cells = [self._names.fresh(f"{full}[{at}]") for at in range(len(values))]
        low, high, is_bool = int(type_.low), int(type_.high), type_.base == "bool"
        place, added = node.place(), []
        for cell, value in zip(cells, values, strict=True):
            declared = Variable(cell, low, high, int(ex.leaf(value)), is_bool, module, place)
            added.append(self.model.add_variable(declared))
        scope.names[name] = tuple(added) if type_.is_array else added[0]
        if module is None and node.get("comment") != conventions.NO_MODULE:
            self.unowned += cells

    def _restrict_initial(self) -> None:
        """A restriction may fix the variables that have no initial value."""
        owners = [(self.root, self.scope), *((i.node, i.scope) for i in self.instances)]
        restrictions = [
            (node, self.builder.typed(node, "exp", scope, "bool", "a restriction"))
            for owner, scope in owners
            if "restrict-initial" in owner
            for node in [owner.child("restrict-initial")]
        ]
        variables = self.model.variables
        for node, condition in restrictions:
            if not all(name in variables for name in ex.variables_in(condition)):
                node.refuse("restrictions on transient variables")
            for name, (low, high) in (self.prover.box(condition) or {}).items():
                if low == high and name in self._open:
                    del self._open[name]
                    variables[name] = replace(variables[name], init=int(low))
        for name, node in self._open.items():
            node.refuse(f"several initial states: {name} has no initial value")
        for node, condition in restrictions:
            state = {name: variables[name].initial_value for name in ex.variables_in(condition)}
            with located(node.place):
                if not ex.evaluate(condition, state):
                    node.fail("no initial state satisfies this restriction")


def _model_type(root: Node) -> str:
    if "jani-version" not in root:
        root.fail('this is not a JANI model: it has no "jani-version"')
    if root.typed("jani-version", int) != 1:
        root.refuse(f"version {root['jani-version']} of JANI", "jani-version")
    if "datatypes" in root:
        root.refuse("datatypes", "datatypes")
    root.only(
        *("jani-version", "name", "metadata", "type", "features", "actions", "constants"),
        *("variables", "restrict-initial", "functions", "properties", "automata", "system"),
    )
    for feature in root.texts("features"):
        if feature not in _FEATURES:
            root.refuse(f"the JANI feature {feature[:40]!r}", "features")
    if root.text("type") in _OTHER_TYPES:
        root.refuse(f"the model type {root['type']}; it reads {', '.join(_TYPES)}", "type")
    return root.choice("type", _TYPES, "model type")
