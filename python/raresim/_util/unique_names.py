"""Names that must not clash."""

from __future__ import annotations

from collections.abc import Iterable


class Names:
    """Hands out names, each once."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._last = dict.fromkeys(taken, 1)

    def __contains__(self, name: str) -> bool:
        return name in self._last

    def fresh(self, wanted: str) -> str:
        """The name wanted or, if that is taken, that name with a number."""
        name = wanted
        while name in self._last:
            self._last[wanted] += 1
            name = f"{wanted}_{self._last[wanted]}"
        self._last[name] = 1
        return name
