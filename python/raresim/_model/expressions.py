"""Typed expressions over a model's variables, built by operator overloading.

An expression is an immutable graph whose nodes have a type: "bool", "int" or "real". `apply`
checks types, inserts conversions and folds constants. Variables are known by name. Nothing here
recurses, so depth is bounded only by the stated limit.

The operators are those of `arithmetic`, and "and", "or" and "ite", which evaluate only the
operands they need. "add", "mul", "min", "max", "and" and "or" take any number of operands.
"""

from __future__ import annotations

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from operator import attrgetter, is_
from typing import Any, Generic, Literal, NoReturn, TypeAlias, TypeVar

from raresim import _limits
from raresim._errors import InputError, LimitError
from raresim._model.arithmetic import Value, compute
from raresim._util import validate

Type = Literal["bool", "int", "real"]
ExprLike: TypeAlias = "Expr | bool | int | float"
Table = tuple[tuple[str, Type, tuple[int, ...], Any], ...]
"""An expression as plain data: each node, after its operands. Checkpoints hold it."""
_T = TypeVar("_T")

_TYPE_NAMES = {"bool": "a condition", "int": "an integer", "real": "a real number"}
_CHAINED = {"add", "mul", "min", "max", "and", "or"}
_SYMBOLS = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|"}
_SYMBOLS |= {"eq": "=", "lt": "<", "le": "<=", "not": "!", "ite": "?"}
_NUMERIC: tuple[Type, ...] = ("int", "real")
_PLAIN_RESULTS: dict[tuple[str, Type], Type] = {
    **{(op, type): type for op in ("add", "sub", "mul") for type in _NUMERIC},
    **{(op, type): "bool" for op in ("eq", "lt", "le") for type in _NUMERIC},
    **{(op, "bool"): "bool" for op in ("and", "or")},
}


def _arithmetic(op: str, *, swapped: bool = False) -> Callable[[Expr, ExprLike], Expr]:
    def method(self: Expr, other: ExprLike) -> Expr:
        operands = (other, self) if swapped else (self, other)
        return apply(op, *map(as_number, operands))

    return method


def _logical(op: str, *, swapped: bool = False) -> Callable[[Expr, ExprLike], Expr]:
    def method(self: Expr, other: ExprLike) -> Expr:
        operands = [lift(other), self] if swapped else [self, lift(other)]
        if any(operand.type != "bool" for operand in operands):
            raise InputError(
                f"{_SYMBOLS[op]} joins conditions, and binds tighter than a comparison: "
                f"write (a < 1) {_SYMBOLS[op]} (b > 2), with the brackets"
            )
        return apply(op, *operands)

    return method


class Expr:
    """A value that depends on a model's state.

    Combine expressions with arithmetic, comparisons, and `&`, `|`, `~` for logic. In arithmetic
    a condition counts as 0 or 1.
    """

    __slots__ = ("_args", "_depth", "_op", "_size", "_value", "type")
    __array_ufunc__ = None  # so that `numpy scalar * expression` comes here

    def __init__(self, op: str, type: Type, args: tuple[Expr, ...] = (), value: Any = None) -> None:
        self._op, self._args, self._value = op, args, value
        self.type: Type = type
        depth, size = 0, 1
        for arg in args:
            size += arg._size
            if arg._depth > depth:
                depth = arg._depth
        self._depth: int = depth + 1
        self._size: int = size
        if self._depth > _limits.NESTING:
            raise LimitError(f"an expression is nested more than {_limits.NESTING:,} deep")
        if self._size > _limits.EXPRESSION_SIZE:
            raise LimitError(
                f"an expression has more than {_limits.EXPRESSION_SIZE:,} terms once written out"
            )

    __add__, __radd__ = _arithmetic("add"), _arithmetic("add", swapped=True)
    __sub__, __rsub__ = _arithmetic("sub"), _arithmetic("sub", swapped=True)
    __mul__, __rmul__ = _arithmetic("mul"), _arithmetic("mul", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("div"), _arithmetic("div", swapped=True)
    __mod__, __rmod__ = _arithmetic("mod"), _arithmetic("mod", swapped=True)
    __pow__, __rpow__ = _arithmetic("pow"), _arithmetic("pow", swapped=True)
    __lt__, __gt__ = _arithmetic("lt"), _arithmetic("lt", swapped=True)
    __le__, __ge__ = _arithmetic("le"), _arithmetic("le", swapped=True)
    __and__, __rand__ = _logical("and"), _logical("and", swapped=True)
    __or__, __ror__ = _logical("or"), _logical("or", swapped=True)

    def __eq__(self, other: ExprLike) -> Expr:  # type: ignore[override]
        right = lift(other)
        if self.type == right.type:
            return apply("eq", self, right)
        return apply("eq", as_number(self), as_number(right))

    def __ne__(self, other: ExprLike) -> Expr:  # type: ignore[override]
        return ~(self == other)

    __hash__ = object.__hash__

    def __floordiv__(self, other: ExprLike) -> Expr:
        return floor(self / other)

    def __rfloordiv__(self, other: ExprLike) -> Expr:
        return floor(lift(other) / self)

    def __neg__(self) -> Expr:
        return -1 * self

    def __abs__(self) -> Expr:
        return maximum(self, -self)

    def __invert__(self) -> Expr:
        return apply("not", self)

    def __bool__(self) -> NoReturn:
        raise InputError(
            f"{self!r} has no truth value until the model runs: write & for 'and', | for 'or', "
            "~ for 'not', (a < x) & (x < b) for a < x < b, rs.where(condition, a, b) for 'if', "
            "and rs.minimum or rs.maximum for min or max"
        )

    def __str__(self) -> str:
        text = Fold(_spell)(self)
        return text[1:-1] if self._op in _SYMBOLS and self._op != "not" else text

    def __repr__(self) -> str:
        return str(self) if self._size < 200 else f"<expression of {self._size:,} terms>"

    def __reduce__(self) -> tuple[Any, ...]:
        return from_table, (to_table(self),)


op: Callable[[Expr], str] = attrgetter("_op")
"""A node's operator, or "var" or "const"."""
operands: Callable[[Expr], tuple[Expr, ...]] = attrgetter("_args")
leaf: Callable[[Expr], Any] = attrgetter("_value")
"""A variable's name, or a constant's value."""
size: Callable[[Expr], int] = attrgetter("_size")
"""The number of terms, once written out."""


def to_table(expr: Expr) -> Table:
    nodes = list(postorder([expr]))
    row = {id(node): i for i, node in enumerate(nodes)}
    return tuple((n._op, n.type, tuple(row[id(arg)] for arg in n._args), n._value) for n in nodes)


def from_table(table: Table) -> Expr:
    nodes: list[Expr] = []
    for op, type_, args, value in table:
        nodes.append(Expr(op, type_, tuple(nodes[i] for i in args), value))
    return nodes[-1]


def _spell(node: Expr, args: list[str]) -> str:
    """One node in PRISM's syntax."""
    match node._op:
        case "const":
            return str(node._value).lower()
        case "var":
            return str(node._value)
        case "real":
            return args[0]
        case "not":
            return f"!{args[0]}"
        case "ite":
            return f"({args[0]} ? {args[1]} : {args[2]})"
        case op if op in _SYMBOLS:
            return "(" + f" {_SYMBOLS[op]} ".join(args) + ")"
    return f"{node._op}({', '.join(args)})"


def variable(name: str, type: Type) -> Expr:
    """A reference to the variable of that name, in whichever model the expression is used."""
    return Expr("var", type, value=name)


def lift(value: object) -> Expr:
    """An expression from an expression, or from a Python or numpy scalar."""
    if isinstance(value, Expr):
        return value
    if isinstance(value, bool) or getattr(value, "dtype", None) == "bool":
        return Expr("const", "bool", value=bool(value))
    if isinstance(value, numbers.Integral):
        if abs(int(value)) > _limits.INTEGER_RANGE:
            raise InputError("integer overflow: a constant needs more than 64 bits")
        return Expr("const", "int", value=int(value))
    if isinstance(value, numbers.Rational):
        return Expr("const", "real", value=validate.finite(value, "a constant"))
    if isinstance(value, numbers.Real):
        return Expr("const", "real", value=float(value))
    raise InputError(f"expected a number or an expression, not {value!r}")


def as_number(value: ExprLike) -> Expr:
    """The value, with a condition counted as 0 or 1."""
    expr = lift(value)
    return apply("ite", expr, 1, 0) if expr.type == "bool" else expr


def as_real(value: ExprLike) -> Expr:
    """The value as a real number, with a condition counted as 0 or 1."""
    expr = as_number(value)
    if expr.type == "real":
        return expr
    if expr._op == "const":
        return Expr("const", "real", (), float(expr._value))
    return Expr("real", "real", (expr,))


def expect(value: object, type: Type, what: str) -> Expr:
    """The value as that type. Only integers convert, to reals; `what` names it in the error."""
    expr = lift(value)
    if expr.type == "int" and type == "real":
        return as_real(expr)
    if expr.type != type:
        raise InputError(
            f"{what} must be {_TYPE_NAMES[type]}, but {expr!r} is {_TYPE_NAMES[expr.type]}"
        )
    return expr


def constant_of(expr: Expr) -> Value | None:
    """The value of an expression that has folded to a constant."""
    return expr._value if expr._op == "const" else None


def name_of(expr: Expr) -> str | None:
    """The name of an expression that is just a variable."""
    return expr._value if expr._op == "var" else None


def operands_if(expr: Expr, op: str) -> tuple[Expr, ...]:
    """The operands of an expression that has that operator; none for any other."""
    return expr._args if expr._op == op else ()


def evaluate(expr: Expr, state: Mapping[str, Value] | None = None) -> Value:
    """The value in a state; an `InputError` says why there is none."""
    node = substitute(expr, {name: lift(value) for name, value in (state or {}).items()})
    # What has not folded holds a free variable, or an operation that fails on its operands.
    while node._op != "const":
        if node._op == "var":
            raise InputError(f"expected a constant, but this depends on {node._value}")
        unfolded = [arg for arg in node._args if arg._op != "const"]
        if not unfolded:
            return compute(node._op, [arg._value for arg in node._args])
        node = unfolded[0]
    value: Value = node._value
    return value


def apply(op: str, *operands: ExprLike) -> Expr:
    """Apply an operator, with strict types: conditions and numbers do not mix."""
    if len(operands) == 2:  # most of a large model: nothing to convert, and nothing to fold
        a, b = operands
        if isinstance(a, Expr) and isinstance(b, Expr) and a.type == b.type:
            result = _PLAIN_RESULTS.get((op, a.type))
            if result and (a._op != "const") + (b._op != "const") > (a.type == "bool"):
                return _chain(op, result, [a, b])
    args = [lift(operand) for operand in operands]
    what = f"an operand of {_SYMBOLS.get(op, op)}"
    match op:
        case "not":
            return _strict(op, "bool", [expect(args[0], "bool", what)])
        case "and" | "or":
            return _connective(op, [expect(arg, "bool", what) for arg in args])
        case "ite":
            condition, (yes, no) = expect(args[0], "bool", "the test"), _alike(args[1:], what)
            if condition._op == "const":
                return yes if condition._value else no
            return Expr(op, yes.type, (condition, yes, no))
        case "pick":
            index, items = expect(args[0], "int", "an index"), _alike(args[1:], "an element")
            if index._op == "const" and 0 <= index._value < len(items):
                return items[int(index._value)]
            return Expr(op, items[0].type, (index, *items))
        case "eq":
            return _strict(op, "bool", _alike(args, what))
        case "lt" | "le":
            return _strict(op, "bool", _one_number_type(args, what))
        case "add" | "sub" | "mul" | "pow" | "min" | "max":
            args = _one_number_type(args, what)
            return args[0] if len(args) == 1 else _strict(op, args[0].type, args)
        case "mod":
            return _strict(op, "int", [expect(arg, "int", what) for arg in args])
        case "div" | "log" | "exp":
            return _strict(op, "real", [expect(arg, "real", what) for arg in args])
        case "floor":
            arg = args[0]
            return arg if arg.type == "int" else _strict(op, "int", [expect(arg, "real", what)])
        case "real":
            return expect(args[0], "real", what)
    raise InputError(f"unknown operator {op!r}")


def _one_number_type(args: Sequence[Expr], what: str) -> list[Expr]:
    all_integers = all(arg.type == "int" for arg in args)
    return [expect(arg, "int" if all_integers else "real", what) for arg in args]


def _alike(args: Sequence[Expr], what: str) -> list[Expr]:
    if not args:
        raise InputError("there is nothing to choose from")
    if args[0].type == "bool":
        return [expect(arg, "bool", what) for arg in args]
    return _one_number_type(args, what)


def _strict(op: str, type: Type, args: list[Expr]) -> Expr:
    if all(arg._op == "const" for arg in args):
        try:
            return Expr("const", type, value=compute(op, [arg._value for arg in args]))
        except InputError:
            pass  # an error only if the model ever evaluates it
    return _chain(op, type, args)


def _connective(op: str, args: list[Expr]) -> Expr:
    decisive = op == "or"
    kept: list[Expr] = []
    for arg in args:
        if arg._op != "const":
            kept.append(arg)
        elif arg._value == decisive:
            return arg
    if len(kept) > 1:
        return _chain(op, "bool", kept)
    return kept[0] if kept else lift(not decisive)


def _chain(op: str, type: Type, args: list[Expr]) -> Expr:
    """Make (a + b) + c one node, so that long sums stay shallow."""
    if op in _CHAINED and args[0]._op == op and len(args[0]._args) < 256:
        args = [*args[0]._args, *args[1:]]
    return Expr(op, type, tuple(args))


def postorder(roots: Iterable[Expr], seen: set[int] | None = None) -> Iterator[Expr]:
    """Each node once, operands first, but for those whose `id` is in `seen`."""
    seen = set() if seen is None else seen
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, expanded = stack.pop()
        if expanded:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            stack.append((node, True))
            stack.extend((arg, False) for arg in reversed(node._args))


class Fold(Generic[_T]):
    """For each root that it is called on, `combine(node, results for its operands)`.

    A node is computed once, however many roots share it.
    """

    def __init__(self, combine: Callable[[Expr, list[_T]], _T]) -> None:
        self._combine = combine
        self._results: dict[int, _T] = {}
        self._seen: set[int] = set()
        self._alive: list[Expr] = []  # so that no id is used twice

    def __call__(self, root: Expr) -> _T:
        results, combine = self._results, self._combine
        if id(root) not in results:
            self._alive.append(root)
            for node in postorder([root], self._seen):
                results[id(node)] = combine(node, [results[id(arg)] for arg in node._args])
        return results[id(root)]


def fold(roots: Sequence[Expr], combine: Callable[[Expr, list[_T]], _T]) -> list[_T]:
    """A `Fold` of roots that are all at hand."""
    return list(map(Fold(combine), roots))


def substitution(replacements: Mapping[str, Expr]) -> Callable[[Expr], Expr]:
    """`substitute`, for many expressions that share parts."""

    def rebuild(node: Expr, args: list[Expr]) -> Expr:
        if node._op == "var":
            return replacements.get(node._value, node)
        return node if all(map(is_, args, node._args)) else apply(node._op, *args)

    return Fold(rebuild) if replacements else lambda expr: expr


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """The expression with variables replaced, and folded anew."""
    return substitution(replacements)(expr)


def variables_in(*roots: Expr) -> list[str]:
    """The names of the variables read, in order of appearance."""
    return list(dict.fromkeys(node._value for node in postorder(roots) if node._op == "var"))


def where(condition: ExprLike, then: ExprLike, otherwise: ExprLike) -> Expr:
    """`then` if the condition holds, else `otherwise`. Only the chosen one is evaluated."""
    return apply("ite", condition, then, otherwise)


def minimum(first: ExprLike, /, *others: ExprLike) -> Expr:
    """The least of the values."""
    return apply("min", *map(as_number, (first, *others)))


def maximum(first: ExprLike, /, *others: ExprLike) -> Expr:
    """The greatest of the values."""
    return apply("max", *map(as_number, (first, *others)))


def all_of(conditions: Iterable[ExprLike], /) -> Expr:
    """True when every condition is."""
    return apply("and", *validate.listed(conditions, "the conditions of all_of"))


def any_of(conditions: Iterable[ExprLike], /) -> Expr:
    """True when some condition is."""
    return apply("or", *validate.listed(conditions, "the conditions of any_of"))


def total(terms: Iterable[ExprLike]) -> Expr:
    """The sum of the terms; 0 for none."""
    return apply("add", *([as_number(term) for term in terms] or [lift(0)]))


def floor(value: ExprLike, /) -> Expr:
    """The greatest integer not above the value."""
    return apply("floor", value)


def ceil(value: ExprLike, /) -> Expr:
    """The least integer not below the value."""
    return -floor(-lift(value))


def log(value: ExprLike, /) -> Expr:
    """The natural logarithm."""
    return apply("log", value)


def exp(value: ExprLike, /) -> Expr:
    """The exponential."""
    return apply("exp", value)
