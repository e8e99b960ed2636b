"""Where a tuning constant's value comes from. `benches/tuning.py` halves and doubles each."""

from typing import Annotated, TypeVar

_T = TypeVar("_T")

Derived = Annotated[_T, "derived"]
"""It follows from an argument, which its docstring or its use gives."""
Measured = Annotated[_T, "measured"]
"""It was chosen by the benchmark that its class names."""
Limit = Annotated[_T, "limit"]
"""It only bounds work, memory or the range of floats, and ordinary runs do not reach it."""
