"""The packages that only some features need."""

from __future__ import annotations

import importlib
from typing import Any

from raresim._errors import RaresimError

_EXTRAS = {"matplotlib": "plot", "pandas": "pandas", "distributed": "dask"}


class MissingExtra(RaresimError, ImportError):
    pass


def require(package: str, purpose: str) -> Any:
    """The package, or an error with the command that installs it."""
    try:
        return importlib.import_module(package)
    except ModuleNotFoundError:
        command = f'pip install "raresim-mc[{_EXTRAS[package]}]"'
        raise MissingExtra(f"{purpose} needs {package}; install it with: {command}") from None
