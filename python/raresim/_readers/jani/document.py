"""JSON whose objects know where they stand.

The standard library's parser gives no places, and it recurses: JANI nests a goal of 5,000 terms
5,000 deep.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection
from typing import Any, NoReturn

from raresim import _limits
from raresim._errors import InputError, SourceLocation, UnsupportedError, did_you_mean
from raresim._model import expressions as ex
from raresim._readers.language.scope import number
from raresim._readers.language.tokens import Source
from raresim._readers.sizes import too_deep

_STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_ITEM = re.compile(
    rf"(?:(?P<key>{_STRING})\s*:\s*)?"
    rf"(?:(?P<string>{_STRING})|(?P<open>[\[{{])|(?P<close>[\]}}])|(?P<word>true|false|null)"
    r"|(?P<number>-?[0-9]+(?:\.[0-9]+)?(?:[eE][+-]?[0-9]+)?))\s*(?P<comma>,\s*)?"
)
_WORDS = {"true": True, "false": False, "null": None}
_KINDS = {str: "text", list: "a list", bool: "true or false", int: "a whole number"}
_EXCERPT = 80


class Node(dict[str, Any]):
    """A JSON object. Its accessors raise errors that say what is wrong, and where."""

    __slots__ = ("offset", "source")
    source: Source
    offset: int

    def place(self, key: str | None = None) -> SourceLocation:
        """Where the object begins, or that member of it."""
        offset = self.offset if key not in self else self._offset_of(key)
        excerpt = " ".join(self.source.text[offset : offset + 8 * _EXCERPT].split())
        return self.source.place(offset)._replace(text=excerpt[:_EXCERPT])

    def _offset_of(self, key: str | None) -> int:
        depth = 0
        for item in _ITEM.finditer(self.source.text, self.offset):
            if depth == 1 and item["key"] and _text(item["key"]) == key:
                return item.start()
            depth += bool(item["open"]) - bool(item["close"])
        return self.offset

    def fail(self, message: str, key: str | None = None) -> NoReturn:
        raise InputError(message, self.place(key))

    def refuse(self, feature: str, key: str | None = None) -> NoReturn:
        raise UnsupportedError(f"raresim does not support {feature}", self.place(key))

    def only(self, *keys: str) -> Node:
        """Refuse other members, for a misspelt one would be ignored. Extensions start with x-."""
        for key in self:
            if key not in keys and key != "comment" and not key.startswith("x-"):
                self.fail(f'unknown member "{key[:40]}"{did_you_mean(key[:40], keys)}', key)
        return self

    def need(self, key: str) -> Any:
        if key not in self:
            self.fail(f'this object has no "{key}"')
        return self[key]

    def typed(self, key: str, kind: type, default: Any = None) -> Any:
        """A member of that kind, which is needed unless there is a default."""
        value = self.need(key) if default is None else self.get(key, default)
        if kind is int and type(value) is float and value.is_integer():
            return int(value)  # JSON has one kind of number
        if type(value) is not kind:
            self.fail(f'"{key}" must be {_KINDS.get(kind, "an object")}', key)
        return value

    def text(self, key: str) -> str:
        return str(self.typed(key, str))

    def choice(self, key: str, known: Collection[str], what: str) -> str:
        """A member that names one of the `known` things."""
        name = self.text(key)
        if name not in known:
            self.fail(f"unknown {what} {name[:40]!r}{did_you_mean(name[:40], known)}", key)
        return name

    def child(self, key: str) -> Node:
        node: Node = self.typed(key, Node)
        return node

    def children(self, key: str) -> list[Node]:
        """A list of objects; empty if it is absent."""
        nodes: list[Node] = self.typed(key, list, [])
        if not all(isinstance(node, Node) for node in nodes):
            self.fail(f'"{key}" must be a list of objects', key)
        return nodes

    def texts(self, key: str) -> list[str]:
        names: list[str] = self.typed(key, list, [])
        if not all(isinstance(name, str) for name in names):
            self.fail(f'"{key}" must be a list of names', key)
        return names

    def named(self, key: str) -> dict[str, Node]:
        """A list of objects, by their names."""
        nodes: dict[str, Node] = {}
        for node in self.children(key):
            if nodes.setdefault(node.text("name"), node) is not node:
                node.fail(f"two of the {key} are named {node['name']!r}", "name")
        return nodes

    def hint(self, prefix: str) -> str | None:
        """What follows the prefix on a line of this object's comment."""
        comment = self.get("comment")
        lines = comment.split("\n") if isinstance(comment, str) else []
        return next((line.removeprefix(prefix) for line in lines if line.startswith(prefix)), None)


def parse_json(source: Source) -> Node:
    """The object that the text holds."""
    text, match = source.text, _ITEM.match
    position = len(text) - len(text.lstrip())
    if not text.startswith("{", position):
        raise InputError("a JANI file must hold one JSON object", source.place(position))
    top: list[Any] = []
    stack: list[Any] = [top]
    current, may_add, may_close = stack[0], True, False
    try:
        while item := match(text, position):
            key, string, opener, closer, word, digits, comma = item.groups()
            in_object = type(current) is Node
            if closer:
                if key or not may_close or in_object != (closer == "}"):
                    break
                stack.pop()
                current = stack[-1]
                if current is top:
                    position = item.end("close") if comma else item.end()
                    break
            else:
                if not may_add or in_object != bool(key) or (opener and comma):
                    break
                value: Any
                if opener == "{":
                    value = Node()
                    value.source, value.offset = source, item.start("open")
                elif string:
                    value = _text(string)
                else:
                    value = [] if opener else _WORDS[word] if word else _number(digits)
                if not key:
                    current.append(value)
                elif (name := _text(key)) in current:
                    raise InputError(f"this object has {key[:40]} twice")
                else:
                    current[name] = value
                if opener:
                    stack.append(current := value)
                    if len(stack) > _limits.JSON_NESTING:
                        raise too_deep(_limits.JSON_NESTING, "brackets are", None)
            may_add, may_close, position = bool(comma or opener), not comma, item.end()
    except InputError as error:
        error.place = source.place(position)
        raise
    if current is top and position == len(text):
        root: Node = top[0]
        return root
    wanted = 'a "name": value' if type(current) is Node else "a value"
    closer = "'}'" if type(current) is Node else "']'"
    expected = "nothing more" if current is top else wanted if may_add else f"',' or {closer}"
    found = "the end of the file" if position == len(text) else repr(text[position : position + 20])
    message = f"this is not valid JSON: expected {expected}, but found {found}"
    raise InputError(message, source.place(position))


def _text(quoted: str) -> str:
    if "\\" not in quoted:
        return quoted[1:-1]
    try:
        text: str = json.loads(quoted)
        text.encode()  # half of a surrogate pair could not be printed
    except ValueError:
        raise InputError("this text has a faulty escape") from None
    return text


def _number(digits: str) -> int | float:
    """A whole number too large for 64 bits is taken as a real."""
    unsigned = digits.removeprefix("-")
    is_huge = unsigned.isdigit() and (len(unsigned) > 19 or int(unsigned) > _limits.INTEGER_RANGE)
    value: int | float = ex.leaf(number(unsigned + ".0" * is_huge))
    return value if unsigned == digits else -value
