"""JSON text from a document whose leaves may be expressions.

JSON cannot share, so a large expression that is used twice becomes one of JANI's functions.
"""

from __future__ import annotations

import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, TypeVar

from raresim import _limits
from raresim._errors import InputError, LimitError, did_you_mean
from raresim._model import expressions as ex
from raresim._model.data import Variable
from raresim._model.expressions import Expr
from raresim._util.unique_names import Names

Json = dict[str, Any]
_T = TypeVar("_T")

_SHARED_SIZE = 40
_SYMBOLS = {"and": "∧", "or": "∨", "add": "+", "sub": "-", "mul": "*", "div": "/"}
_SYMBOLS |= {"eq": "=", "lt": "<", "le": "≤", "min": "min", "max": "max", "pow": "pow"}
_E = '{"constant": "e"}'
_LISTED = {"constants", "variables", "functions", "actions", "properties", "edges", "syncs"}
_OPENED = {"automata", "system"}
_quoted = partial(json.dumps, ensure_ascii=False)


def balanced(join: Callable[[_T, _T], _T], items: Sequence[_T]) -> _T:
    """The items joined two by two, in order, into a tree that is as shallow as can be."""
    if len(items) == 1:
        return items[0]
    middle = (len(items) + 1) // 2
    return join(balanced(join, items[:middle]), balanced(join, items[middle:]))


def binary(op: str, left: object, right: object) -> Json:
    return {"op": op, "left": left, "right": right}


def to_text(
    document: Json, variables: Mapping[str, Variable], spelling: Mapping[str, str], names: Names
) -> str:
    """The document, with the functions and features that its expressions need."""
    roots = list(_expressions(document))
    nodes = list(ex.postorder(roots))
    uses = Counter(id(arg) for node in nodes for arg in ex.operands(node)) + Counter(map(id, roots))
    texts: dict[int, str] = {}
    functions: list[Json] = []
    longest = _limits.FILE_BYTES
    for node in nodes:
        text = _spell(node, [texts[id(arg)] for arg in ex.operands(node)], variables, spelling)
        if len(text) > longest:
            raise too_long()
        if uses[id(node)] > 1 and ex.size(node) > _SHARED_SIZE and len(text) > 10 * _SHARED_SIZE:
            name = names.fresh("shared")
            functions.append(
                {"name": name, "type": node.type, "parameters": [], "body": _Text(text)}
            )
            text = f'{{"op": "call", "function": {_quoted(name)}, "args": []}}'
        texts[id(node)] = text
        for arg in ex.operands(node):
            uses[id(arg)] -= 1
            if not uses[id(arg)]:
                del texts[id(arg)]
    document = {**document, "functions": [*functions, *document["functions"]]}
    needs = {"functions": document["functions"], "arrays": any(ex.op(n) == "pick" for n in nodes)}
    document["features"] = sorted([*document["features"], *filter(needs.get, needs)])
    pieces, length = [], 0
    for piece in _pieces({k: v for k, v in document.items() if v != []}, texts, "", True):
        pieces.append(piece)
        if (length := length + len(piece)) > longest:
            raise too_long()
    return "".join(pieces) + "\n"


def require_known(variable: str, spelling: Mapping[str, str]) -> None:
    if variable not in spelling:
        hint = did_you_mean(variable, spelling)
        raise InputError(f"the model has no variable named {variable!r}{hint}")


def too_long() -> LimitError:
    return LimitError(f"the JANI file would hold more than {_limits.FILE_BYTES >> 20} MiB")


class _Text(str):
    """What is JSON already."""


def _expressions(item: object) -> Iterator[Expr]:
    if isinstance(item, Expr):
        yield item
    elif isinstance(item, dict | list):
        for part in item.values() if isinstance(item, dict) else item:
            yield from _expressions(part)


def _pieces(item: object, texts: Mapping[int, str], indent: str, is_open: bool) -> Iterator[str]:
    """The outer levels get a line for each part; an edge or a declaration takes one line."""
    if isinstance(item, Expr):
        yield texts[id(item)]
    elif not isinstance(item, dict | list):
        yield item if isinstance(item, _Text) else _quoted(item)
    else:
        brackets, inner = "{}" if isinstance(item, dict) else "[]", indent + "  "
        is_open = is_open and bool(item)
        yield brackets[0]
        members = item.items() if isinstance(item, dict) else ((None, part) for part in item)
        for rank, (key, part) in enumerate(members):
            yield "," * bool(rank) + (f"\n{inner}" if is_open else " " * bool(rank))
            yield "" if key is None else f'"{key}": '
            has_edges = isinstance(part, dict) and "edges" in part
            opens = key in _LISTED or key in _OPENED or has_edges
            yield from _pieces(part, texts, inner, is_open and opens)
        yield f"\n{indent}" * is_open + brackets[1]


def _joined(op: str, left: str, right: str) -> str:
    return f'{{"op": "{op}", "left": {left}, "right": {right}}}'


def _spell(
    node: Expr, args: list[str], variables: Mapping[str, Variable], spelling: Mapping[str, str]
) -> str:
    op, operands, value = ex.op(node), ex.operands(node), ex.leaf(node)
    match op:
        case "const" if not math.isfinite(value):
            sign = "0.0" if math.isnan(value) else str(math.copysign(1, value))
            return _joined("/", sign, "0.0")
        case "const":
            return json.dumps(value)
        case "var":
            require_known(value, spelling)
            return _quoted(spelling[value])
        case "real":
            return args[0]
        case "not" | "floor":
            return f'{{"op": "{"¬" if op == "not" else "floor"}", "exp": {args[0]}}}'
        case "ite":
            return f'{{"op": "ite", "if": {args[0]}, "then": {args[1]}, "else": {args[2]}}}'
        case "pick":
            array = f'{{"op": "av", "elements": [{", ".join(args[1:])}]}}'
            return f'{{"op": "aa", "exp": {array}, "index": {args[0]}}}'
        case "log":
            return _joined("log", args[0], _E)
        case "exp":
            return _joined("pow", _E, args[0])
        case "pow" if node.type == "int":  # JANI's is real
            return f'{{"op": "floor", "exp": {_joined("pow", *args)}}}'
        case "mod":
            # Tools differ on the sign of a remainder; this form has none.
            dividend, rest = operands[0], _joined("%", *args)
            if ex.op(dividend) == "var" and variables[ex.leaf(dividend)].low >= 0:
                return rest
            return _joined("%", _joined("+", rest, args[1]), args[1])
    if node.type == "real" and op != "div" and all(ex.op(a) == "real" for a in operands):
        args[0] = _joined("*", "1.0", args[0])  # or it would be read as arithmetic on integers
    return balanced(partial(_joined, _SYMBOLS[op]), args)
