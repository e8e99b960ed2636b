"""The expressions of GreatSPN's editor: `#Place`, `Max[a, b]`, `If[c, a, b]`, `when ... ever`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from raresim._builders.petri.builder import NetDraft
from raresim._errors import UnsupportedError
from raresim._model import expressions as ex
from raresim._model.distributions import Deterministic, Distribution, Erlang, Uniform
from raresim._model.expressions import Expr
from raresim._readers.language.constants import Constants
from raresim._readers.language.definitions import DefiningScope, Definition
from raresim._readers.language.operators import quotient
from raresim._readers.language.scope import FUNCTIONS, Function, Meaning
from raresim._readers.language.syntax import Node, parse, parse_until, walk
from raresim._readers.language.tokens import Source
from raresim._readers.petri.document import Field
from raresim._readers.xml import Element

_ROUNDINGS = ("Floor", "Ceil", "Round")
_COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
_LACKING = ("Sin", "Cos", "Tan", "Asin", "Acos", "Atan", "Factorial", "Binomial", "Card", "CN")
_DENSITIES = ("I", "R", "Uniform", "Erlang", "Triangular", "TruncatedExp", "Pareto")


class GreatScope(DefiningScope):
    """A net's places and constants."""

    functions = {  # noqa: RUF012
        **{n.title(): FUNCTIONS[n] for n in ("min", "max", "mod", "pow", "floor", "ceil", "round")},
        "Abs": Function(abs, 1, 1),
        "Exp": Function(ex.exp, 1, 1),
        "Log": Function(ex.log, 1, 1),
        "Sqrt": Function(lambda x: x**0.5, 1, 1),
        "Fract": Function(lambda a, b: a / b, 2, 2),
        "If": Function(ex.where, 3, 3),
    }

    def __init__(
        self, source: Source, draft: NetDraft, constants: Mapping[str, Definition], given: Constants
    ) -> None:
        super().__init__(source, constants, given, {"True": ex.lift(True), "False": ex.lift(False)})
        self.draft = draft
        self._whole: set[int] = set()

    def read(self, element: Element, text: str, type: ex.Type, what: str) -> Expr:
        """The expression in one of the element's attributes."""
        return self.typed(self.parse(element, text), type, what)

    def whole_number(self, element: Element, text: str, what: str) -> int:
        """The value of an attribute that must be a constant integer."""
        return int(self.constant(self.parse(element, text), "int", what))

    def parse(self, element: Element, text: str) -> Node:
        """An attribute's expression. Errors are reported there until the next one is parsed."""
        self.source = field = Field(element, text.replace("<->", "<=>").replace("->", "=>"))
        if 0 < text.count("<->") < text.count("->"):  # GreatSPN ranks them unlike our parser
            raise UnsupportedError("-> beside <-> is not supported", element.place)
        tokens = field.tokens()
        if tokens.text != "when":
            return field.parse()
        cases = []
        while tokens.accept("when"):
            cases.append([parse_until(tokens, ":"), parse_until(tokens, ";")])
        tokens.expect("ever")
        last = parse(tokens)
        tokens.accept(";")
        tokens.expect_end()
        for case in reversed(cases):
            last = Node("call", "If", [*case, last], 0)
        return last

    def law(self, element: Element, text: str, owner: str) -> Distribution:
        """The law of a general transition, whose attribute gives its density."""
        root = None if text.startswith("FN:") else self.parse(element, text)
        if root is not None:
            is_x = (n.text == "x" and "x" not in self.definitions for n in walk(root))
            if not any(is_x) and not any(n.args and n.text in _DENSITIES for n in walk(root)):
                root = Node("index", "I", [root], 0)  # older editors give just the delay
        if root is not None and root.text in _DENSITIES:
            what = f"the delay of {owner}"
            match root.text, [self.constant(arg, "real", what) for arg in root.args]:
                case "I", [value]:
                    return Deterministic(value)
                case "Uniform", [low, high]:
                    return Uniform(low, high)
                case "R", [low, high] if abs(high - low - 1) < 1e-9:
                    return Uniform(low, high)  # R is 1 on its interval, so no other is a density
                case "Erlang", [rate, phases] if float(phases).is_integer():
                    return Erlang(int(phases), rate)
        raise UnsupportedError(
            f"{owner}: the general firing time {text[:60]} is not supported; "
            "those that are: I[delay], Uniform[low, high] and Erlang[rate, phases]"
        )

    def known(self) -> Iterable[str]:
        return [*self.definitions, *(f"#{name}" for name in self.draft.data.variables)]

    def lookup(self, name: str) -> Meaning:
        place = self.draft.data.variables.get(name[1:]) if name.startswith("#") else None
        return super().lookup(name) if place is None else place.expr

    def label(self, name: str) -> Expr:
        raise UnsupportedError(f'external files and functions ("{name[:40]}") are not supported')

    def typed(self, node: Node, type: ex.Type, what: str) -> Expr:
        outer, self._whole = self._whole, self._integer_nodes(node, type == "int")
        try:
            return super().typed(node, type, what)
        finally:
            self._whole = outer

    def _integer_nodes(self, root: Node, is_whole: bool) -> set[int]:
        """The nodes in integer arithmetic, where division drops the remainder.

        That is where an integer is wanted, and in a comparison between integers.
        """
        found, stack = set(), [(root, is_whole)]
        while stack:
            node, is_whole = stack.pop()
            if node.kind == "infix" and node.text in _COMPARISONS:
                is_whole = not self._has_real(node.args)
            elif node.text in _ROUNDINGS:
                is_whole = False
            if is_whole:
                found.add(id(node))
            stack += [(arg, is_whole) for arg in node.args]
        return found

    def _has_real(self, nodes: list[Node]) -> bool:
        stack = list(nodes)
        while stack:
            node = stack.pop()
            constant = self.definitions.get(node.text)
            if node.kind == "number" and not node.text.isdigit():
                return True
            if node.text in ("Exp", "Log", "Sqrt") or (constant and constant.type == "real"):
                return True
            if node.text not in (*_ROUNDINGS, *_COMPARISONS):
                stack += node.args
        return False

    def _combine(self, node: Node, operands: list[Meaning]) -> Expr:
        if node.kind in ("call", "index") and node.text not in self.functions:
            if node.text in _LACKING:
                raise UnsupportedError(f"the function {node.text} is not supported")
            return self._call(node.text, operands)
        numbers = [arg for arg in operands if isinstance(arg, Expr) and arg.type == "int"]
        if len(numbers) == len(operands) == 2:
            left, right = numbers
            if node.text in ("/", "Fract") and id(node) in self._whole:
                return quotient(left, right)
            if node.text == "Pow" and id(node) not in self._whole:
                return ex.as_real(left) ** right
        return super()._combine(node, operands)
