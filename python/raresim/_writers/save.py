"""`save`: write a model to a file, all of it or none."""

from __future__ import annotations

import os
from collections.abc import Iterable

from raresim._errors import InputError, SourceLocation
from raresim._model.data import Property
from raresim._model.model import Builder, Model, data_of
from raresim._model.queries import Query
from raresim._util.files import FilePath, file_name, write_whole


def save(
    model: Model | Builder, path: FilePath, queries: Iterable[Query | str] | None = None
) -> None:
    """Write a model as JANI, to a file whose name ends in .jani, .json or either with .gz.

    Its properties are the `queries`, by default those that were loaded with the model. If the
    model cannot be written, a file that is already there stays as it is.
    """
    from raresim._readers.text import extension

    name = file_name(path)
    if extension(name) not in (".jani", ".json"):
        raise InputError("only JANI can be written: end the name in .jani", SourceLocation(name))
    text = as_jani(model, os.path.basename(name).partition(".")[0], queries)
    data = text.encode(errors="replace")
    if name.lower().endswith(".gz"):
        import gzip

        data = gzip.compress(data, mtime=0)
    write_whole(name, data)


def as_jani(model: Model | Builder, name: str, queries: Iterable[Query | str] | None) -> str:
    """The text of the JANI file."""
    from raresim._readers.properties.parser import parse_query
    from raresim._writers.jani.document import write_jani

    if not isinstance(model, Model | Builder):
        raise InputError(f"only a model with variables and events can be written, not {model!r}")
    plain = data_of(model)
    if queries is None:
        return write_jani(plain, name, plain.properties)
    properties = []
    for rank, query in enumerate([queries] if isinstance(queries, Query | str) else queries, 1):
        if isinstance(query, str):
            properties.append(Property(query.strip(), parse_query(query, plain)))
        elif isinstance(query, Query):
            properties.append(Property(f"query{rank}", query))
        else:
            raise InputError(f"expected a query or its text, not {query!r}")
    return write_jani(plain, name, properties, strict=True)
