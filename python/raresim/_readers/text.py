"""The one place that opens a user's file: size limits, gzip and text encodings."""

from __future__ import annotations

import codecs
import io
import os
import re
import zlib

from raresim import _limits
from raresim._errors import InputError, LimitError, SourceLocation
from raresim._readers.language.tokens import Source
from raresim._util.files import FilePath

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_PIECE = 2**16
_ARCHIVES = [
    (b"PK\x03\x04", "zip"),
    (b"BZh91AY", "bzip2"),
    (b"\xfd7zXZ", "xz"),
    (b"\x28\xb5\x2f\xfd", "zstd"),
]
_XML_ENCODING = re.compile(rb"""<\?xml[^>]{0,100}encoding\s*=\s*["']([\w.-]+)""")


def extension(path: FilePath) -> str:
    """The file's extension in lower case, looking through a final ".gz"."""
    return os.path.splitext(os.fspath(path).lower().removesuffix(".gz"))[1]


def read_source(path: FilePath) -> Source:
    """The file's text, under its name."""
    text = read_text(path)
    return Source(os.fspath(path), text)


def read_text(path: FilePath) -> str:
    """The file's text, with plain newlines and no byte-order mark."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected the path of a file, not {path!r}")
    place = SourceLocation(os.fspath(path))
    try:
        with open(path, "rb") as file:
            data = _read_to_limit(file)
        if data.startswith(b"\x1f\x8b") and len(data) <= _limits.FILE_BYTES:
            import gzip

            data = _read_to_limit(gzip.GzipFile(fileobj=io.BytesIO(data)))
    except (OSError, EOFError, ValueError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the file: {reason}", place) from None
    if len(data) > _limits.FILE_BYTES:
        raise LimitError(f"the file holds more than {_limits.FILE_BYTES >> 20} MiB", place)
    for mark, name in _ARCHIVES:
        if data.startswith(mark):
            raise InputError(f"this is a {name} file: unpack it first; only gzip is read", place)
    text = _decode(data, place)
    if "\0" in text:
        raise InputError("this is not a text file", place)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _read_to_limit(file: io.BufferedIOBase) -> bytes:
    """In pieces: one read would reserve the whole limit, however small the file."""
    pieces: list[bytes] = []
    while len(pieces) * _PIECE <= _limits.FILE_BYTES and (piece := file.read(_PIECE)):
        pieces.append(piece)
    return b"".join(pieces)


def _is_mostly_utf8(data: bytes) -> bool:
    """To read such a file in a code page would garble its other letters."""
    text = data.decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - damaged >= damaged


def _decode(data: bytes, place: SourceLocation) -> str:
    wide = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if wide is None and b"\0" in data[:2]:
        wide = "utf-16-be" if data[0] == 0 else "utf-16-le"
    declared = _XML_ENCODING.match(data)
    narrow = ["utf-8", *([declared[1].decode()] if declared else []), "cp1252", "latin-1"]
    for encoding in [wide] if wide else narrow:
        try:
            return data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8" and _is_mostly_utf8(data):
                line = data.count(b"\n", 0, error.start) + 1
                message = f"the file is UTF-8 but for the byte {data[error.start]:#x}; mend that"
                raise InputError(message, place._replace(line=line)) from None
        except (UnicodeError, LookupError):
            continue
    raise InputError(f"the file starts as {wide} text, but is damaged", place)
