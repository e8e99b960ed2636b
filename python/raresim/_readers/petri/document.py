"""What the readers of nets share: the choice of a net, and expressions inside elements."""

from __future__ import annotations

from collections.abc import Sequence

from raresim import _limits
from raresim._errors import InputError, SourceLocation, did_you_mean, location_in_line
from raresim._readers.language.syntax import Node, parse_all
from raresim._readers.language.tokens import Source, Tokens, token_pattern
from raresim._readers.sizes import check_marks
from raresim._readers.xml import Element, read_xml

_TOKENS = token_pattern(r"#?[^\W\d]\w*")


def read_document(source: Source, root: str) -> Element:
    """The root element of a file of nets."""
    places = "<place ", _limits.VARIABLES, "places"
    check_marks(source, places, ("<transition ", _limits.EVENTS, "transitions"))
    return read_xml(source, root)


def choose_net(nets: Sequence[tuple[str, Element]], wanted: str | None, root: Element) -> Element:
    """The net of that name, or the only one."""
    if not nets:
        raise InputError("the file has no Petri net", root.place)
    matches = [net for name, net in nets if wanted is None or name == wanted]
    if len(matches) == 1:
        return matches[0]
    names = [name for name, _ in nets]
    listing = ", ".join(map(repr, names[:20]))
    if wanted is None:
        message = f"the file has {len(nets)} nets: which one? Give --net NAME, or net= in Python"
        raise InputError(f"{message}, out of {listing}", SourceLocation(root.place.file))
    if matches:
        raise InputError(f"there are two nets named {wanted!r}", matches[1].place)
    hint = did_you_mean(str(wanted), names) or f"; there are {listing}"
    raise InputError(f"there is no net named {wanted!r}{hint}", SourceLocation(root.place.file))


class Field(Source):
    """An expression inside an element. Errors in it are reported at the element."""

    def __init__(self, element: Element, text: str) -> None:
        super().__init__(element.start[0], text)
        self.element = element

    def place(self, offset: int) -> SourceLocation:
        start = self.element.place
        return start._replace(
            text=f"{start.text} {location_in_line('', 0, offset, self.text).text}"
        )

    def tokens(self) -> Tokens:
        """Its words; a name may start with #."""
        return Tokens(self, _TOKENS)

    def parse(self) -> Node:
        """The whole of it, as one expression."""
        return parse_all(self.tokens())
