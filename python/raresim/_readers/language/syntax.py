"""Expressions as written: a precedence parser shared by all the textual languages.

It follows PRISM's precedence, and also takes C's `==`, `&&`, `||` and `%`. It keeps its own
stacks, so that nesting is bounded by the stated limit and not by Python's. `scope.Scope` gives
the resulting tree a meaning.
"""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass

from raresim import _limits
from raresim._errors import InputError, LimitError
from raresim._readers import sizes
from raresim._readers.language.tokens import Tokens


@dataclass(slots=True)
class Node:
    """One piece of an expression.

    | kind | text | args |
    | "number", "name", "string" | the token | none |
    | "call", "index" | the name in `f(x, y)` or `a[i]` | what the brackets hold |
    | "prefix" | `-` or `!` | the operand |
    | "infix" | the operator | two operands, or a whole run of `&`, `|`, `+` or `*` |
    | "minus" | `-` | one term of a sum that is subtracted |
    | "choice" | `?` | the test and both values |
    """

    kind: str
    text: str
    args: list[Node]
    offset: int


_CHOICE, _IMPLIES, _NOT, _SUM, _NEGATE = 1, 2, 6, 9, 12
_BINDING = {"?": _CHOICE, "=>": _IMPLIES, "<=>": 3, "|": 4, "&": 5, "=": 7, "!=": 7}
_BINDING |= {"<": 8, "<=": 8, ">": 8, ">=": 8, "+": _SUM, "-": _SUM}
_BINDING |= {"*": 10, "/": 10, "%": 10, "^": 11}
_SPELLINGS = {"==": "=", "&&": "&", "||": "|"}
_BINDING |= {spelling: _BINDING[usual] for spelling, usual in _SPELLINGS.items()}
_RUNS = {"&", "|", "+", "*"}
_CLOSERS = {"group": ")", "call": ")", "index": "]", "test": ":"}
_LONG = 20_000
_NO_ARGS: list[Node] = []

# What waits for the operand being read: how tightly it binds (0 for a bracket), and its node.
_Waiting = list[tuple[int, Node]]


def is_infix(text: str) -> bool:
    """Whether that token joins two operands."""
    return text in _BINDING


def too_deep(tokens: Tokens) -> LimitError:
    return sizes.too_deep(_limits.NESTING, "an expression is", tokens.place)


def parse(tokens: Tokens, *, bound_with: Container[str] | None = None) -> Node:
    """Read an expression, and stop at the first token that cannot continue it.

    A time bound is followed directly by a condition, as in `F<=T (x>1)`. To read one, give the
    names of the functions as `bound_with`: no other name is then called, and only arithmetic
    continues outside brackets.
    """
    waiting: _Waiting = []
    brackets = 0
    for count in range(_limits.EXPRESSION_SIZE):
        if count == _LONG:  # refuse a huge one without parsing it
            ahead = sizes.terms_from(tokens.source.code, tokens.offset)
            if count + ahead > _limits.EXPRESSION_SIZE:
                break
        if len(waiting) > _limits.NESTING:
            raise too_deep(tokens)
        kind, text, offset = tokens.kind, tokens.text, tokens.offset
        if kind == "symbol" or kind == "end":
            if text == "(":
                waiting.append((0, Node("group", text, [], offset)))
                brackets += 1
            elif text == "-" or text == "!":
                waiting.append((_NEGATE if text == "-" else _NOT, Node("prefix", text, [], offset)))
            else:
                tokens.fail("an expression")
            tokens.advance()
            continue
        tokens.advance()
        if kind == "name" and tokens.text in ("(", "["):
            is_call = tokens.text == "("
            if not is_call or bound_with is None or brackets or text in bound_with:
                waiting.append((0, Node("call" if is_call else "index", text, [], offset)))
                brackets += 1
                tokens.advance()
                if text == "func" and is_call and tokens.peek() == ",":  # PRISM's old func(f, x)
                    waiting[-1][1].text = tokens.name("the name of a function")
                    tokens.advance()
                continue

        operand = Node(kind, text, _NO_ARGS, offset)
        while True:
            text = tokens.text
            binding = _BINDING.get(text, 0)
            if bound_with is not None and not brackets and binding < _SUM:
                binding = 0
            # Operators group leftwards, but for the choice.
            floor = binding + (binding <= _IMPLIES)
            while waiting and waiting[-1][0] >= floor:
                operand = _complete(waiting.pop()[1], operand)
            if binding == _CHOICE:
                waiting.append((0, Node("test", text, [operand], tokens.offset)))
                brackets += 1
            elif binding:
                if binding == _IMPLIES and waiting and waiting[-1][0] == _IMPLIES:
                    raise InputError("a => b => c can be read two ways: add brackets", tokens.place)
                text = _SPELLINGS.get(text, text)
                waiting.append((binding, Node("infix", text, [operand], tokens.offset)))
            elif not waiting:
                return operand
            else:
                bracket = waiting[-1][1]
                bracket.args.append(operand)
                if text != "," or bracket.kind not in ("call", "index"):
                    tokens.expect(_CLOSERS[bracket.kind])
                    waiting.pop()
                    brackets -= 1
                    if bracket.kind == "test":
                        waiting.append((_CHOICE, Node("choice", "?", bracket.args, bracket.offset)))
                        break
                    operand = operand if bracket.kind == "group" else bracket
                    continue
            tokens.advance()
            break
    raise sizes.too_long(tokens.place)


def parse_all(tokens: Tokens) -> Node:
    """Read an expression that runs to the end of the tokens."""
    node = parse(tokens)
    tokens.expect_end()
    return node


def parse_until(tokens: Tokens, closer: str) -> Node:
    """Read an expression, and the token that must follow it."""
    node = parse(tokens)
    tokens.expect(closer)
    return node


def _complete(node: Node, last: Node) -> Node:
    """Give an operator its last operand. A run of one operator becomes one node, to stay flat."""
    if node.kind == "infix":
        first = node.args[0]
        if node.text == "-":
            last = Node("minus", "-", [last], node.offset)
            node = Node("infix", "+", node.args, node.offset)
        if first.kind == "infix" and first.text == node.text and node.text in _RUNS:
            node = first
    node.args.append(last)
    return node


def walk(root: Node) -> list[Node]:
    """Every node, each before its operands, and those from right to left."""
    nodes, stack = [], [root]
    while stack:
        node = stack.pop()
        nodes.append(node)
        stack += node.args
    return nodes
