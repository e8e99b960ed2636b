"""XML elements that know where they stand."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NoReturn
from xml.parsers import expat

from raresim import _limits
from raresim._errors import InputError, LimitError, SourceLocation, location_in_line
from raresim._readers import sizes
from raresim._readers.language.tokens import Source

_UNPARSED = re.compile(rb"<!(?:--.*?(?:-->|\Z)|\[CDATA\[.*?(?:\]\]>|\Z))", re.DOTALL)
_TAGS_AS_BRACKETS = bytes.maketrans(b'<([{)]}"', b"(       ")
_DRAWING = {"graphics", "arcpath", "point", "resource-list"}
"""Elements that only say how a net looks; they are most of a file."""


@dataclass(slots=True)
class Element:
    tag: str
    attributes: dict[str, str]
    start: tuple[str, int, int]
    children: list[Element] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    @property
    def place(self) -> SourceLocation:
        """Its start, quoted without the attributes that say how it looks."""
        keys = ("id", "name", "source", "target", "tail", "head")
        shown = "".join(f' {key}="{self.get(key)[:40]}"' for key in keys if self.get(key))
        return SourceLocation(*self.start, f"<{self.tag[:40]}{shown}>")

    def get(self, key: str, default: str = "") -> str:
        """An attribute; a blank one counts as absent."""
        return self.attributes.get(key, "").strip() or default

    def require(self, key: str) -> str:
        """An attribute that must be there."""
        if not self.get(key):
            raise InputError(f"this <{self.tag}> has no {key!r}", self.place)
        return self.get(key)

    def all(self, *path: str) -> Iterator[Element]:
        """The descendants reached through these tags."""
        for child in self.children:
            if child.tag == path[0]:
                yield from child.all(*path[1:]) if path[1:] else (child,)


def read_xml(source: Source, root: str) -> Element:
    """The root element, which must have that tag. Entities are refused, and nothing is fetched."""
    _check_size(source)
    text = source.text.lstrip()
    blank_lines = source.text.count("\n", 0, len(source.text) - len(text))
    parser = expat.ParserCreate()
    parser.buffer_text = True
    open_elements = [Element("", {}, (source.file, 0, 0))]

    def here() -> tuple[str, int, int]:
        return source.file, blank_lines + parser.CurrentLineNumber, parser.CurrentColumnNumber + 1

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > _limits.NESTING:
            raise sizes.too_deep(_limits.NESTING, "the XML is", SourceLocation(*here()))
        element = Element(tag.rpartition(":")[2], attributes, here())
        if element.tag not in _DRAWING or len(open_elements) == 1:
            open_elements[-1].children.append(element)
        open_elements.append(element)

    def characters(piece: str) -> None:
        if open_elements[-1].pieces or not piece.isspace():
            open_elements[-1].pieces.append(piece)

    def refuse_definitions(_name: str, _system: object, _public: object, has_own: int) -> None:
        if has_own:
            refuse_entity()

    def refuse_entity(*_: object) -> NoReturn:
        message = (
            "XML entities and other DOCTYPE definitions are refused: entity expansion is unsafe"
        )
        raise InputError(message, SourceLocation(*here()))

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: open_elements.pop()
    parser.CharacterDataHandler = characters
    parser.StartDoctypeDeclHandler = refuse_definitions
    parser.SkippedEntityHandler = refuse_entity
    try:
        parser.Parse(text.encode(errors="replace").decode(), True)
    except expat.ExpatError as error:
        line = text.split("\n", error.lineno)[error.lineno - 1]
        place = location_in_line(source.file, blank_lines + error.lineno, error.offset + 1, line)
        raise InputError(f"the XML is malformed: {expat.ErrorString(error.code)}", place) from None
    found = open_elements[0].children[0]
    if found.tag != root:
        raise InputError(f"expected a <{root}> document, not <{found.tag[:40]}>", found.place)
    return found


def _check_size(source: Source) -> None:
    if len(source.text) <= sizes.LARGE_FILE:
        return
    if source.text.count("<") - source.text.count("</") > _limits.XML_ELEMENTS:
        message = f"the file has more than {_limits.XML_ELEMENTS:,} XML elements"
        raise LimitError(message, SourceLocation(source.file))
    code = _UNPARSED.sub(lambda found: b" " * len(found[0]), source.text.encode("ascii", "replace"))
    code = code.translate(_TAGS_AS_BRACKETS).replace(b"(/", b") ").replace(b"/>", b") ")
    code = code.replace(b"(?", b"  ")
    sizes.check_nesting(source, code.decode(), _limits.NESTING, "the XML is")
