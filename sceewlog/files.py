"""The one place that reads what people saved, and the one that writes files whole."""

import codecs
import hashlib
import json
import logging
import os
import re
import threading
import unicodedata
from collections.abc import Callable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from sceewlog.errors import InputError, describe

log = logging.getLogger(__name__)

T = TypeVar("T")

MAX_TEXT_BYTES = 64 * 2**20
# Parsed, each takes up to 40 times the bytes that it has in the file.
MAX_JSON_LISTS, MAX_JSON_OBJECTS = 4_000_000, 1_000_000
STRAY_BYTES_AS_LATIN_1 = "sceewlog.latin-1"  # an error handler for decoding UTF-8
_MAX_NAME_BYTES = 180
_LINES_AT_ONCE = 2**16  # characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_latin_1(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES_AS_LATIN_1, _as_latin_1)


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    try:
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            data = stream.read((size or limit) + 1) if size <= limit else b""
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {describe(error)}") from error
    if max(size, len(data)) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 2**20} MiB")
    return data


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zero bytes of UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and data[1] == data[3] == 0 and data[0] and data[2]:
        return "utf-16-le"
    if len(data) >= 4 and data[0] == data[2] == 0 and data[1] and data[3]:
        return "utf-16-be"
    return None


def decode(data: bytes, name: str) -> str:
    """Text with plain line ends. Bytes that are not UTF-8 are taken for Latin-1, with a warning."""
    encoding = marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"{name}: marked as {encoding}, but byte {error.start} is not") from error
        line = data.count(b"\n", 0, error.start) + 1
        log.warning("%s:%d: not UTF-8, so read as Latin-1; save it as UTF-8 if accents look wrong", name, line)
        text = data.decode("utf-8", STRAY_BYTES_AS_LATIN_1)
    if "\0" in text:
        raise InputError(f"{name}: not a text file (it holds zero bytes)")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")


def read_text(path: Path, limit: int = MAX_TEXT_BYTES) -> str:
    return within_memory(path, lambda: decode(read_bytes(path, limit), str(path)))


def lines_of(text: str) -> Iterator[str]:
    """As `split` gives them, but never all at once."""
    start = 0
    while (end := text.find("\n", start + _LINES_AT_ONCE)) >= 0:
        yield from text[start:end].split("\n")
        start = end + 1
    yield from text[start:].split("\n")


def within_memory(name: object, read: Callable[[], T], advice: str = "make it smaller") -> T:
    """For a file within our limits on a machine that has less than they assume."""
    try:
        return read()
    except MemoryError:
        pass  # leaving the handler frees what was read, so that the message can be made
    raise InputError(f"{name}: ran out of memory while reading it; {advice}, or allow more memory")


def read_json(path: Path, limit: int = MAX_TEXT_BYTES) -> Any:
    return parse_json(read_text(path, limit), path)


def parse_json(text: str, path: Path) -> Any:
    for mark, limit, what in (("[", MAX_JSON_LISTS, "points or other lists"), ("{", MAX_JSON_OBJECTS, "objects")):
        if (count := text.count(mark)) > limit:
            raise InputError(f"{path}: its JSON has {count:,} {what}, more than the limit of {limit:,}")
    try:
        return within_memory(path, lambda: json.loads(text))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON: {error.msg}") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: JSON that is nested too deeply or holds an endless number") from error


def digest(text: str) -> str:
    """Eight characters that keep two names apart after both were made legal."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


def without_accents(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@lru_cache(256)
def safe_name(text: str, limit: int = _MAX_NAME_BYTES) -> str:
    """Outside text as part of a file name: `/` becomes `_`, and any other change adds a digest."""
    plain = text.replace("/", "_")
    name = re.sub(r"^[.-]|\.(?=\.)|[^A-Za-z0-9._#+=@,:~-]", "_", without_accents(plain))[:limit]
    return name if name and name == plain else f"{name}-{digest(text)}"


def write_atomically(path: Path, data: bytes, durable: bool = False) -> None:
    """A reader sees the old file or the whole new one. Raises OSError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{os.getpid()}-{threading.get_ident()}.part")
    try:
        with draft.open("wb") as stream:
            stream.write(data)
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
