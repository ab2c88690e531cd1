"""The one place that reads what people saved, and the one that writes files whole."""

import codecs
import hashlib
import json
import logging
import os
import re
import threading
import unicodedata
from functools import lru_cache
from pathlib import Path
from typing import Any

from sceewlog.errors import InputError, describe

log = logging.getLogger(__name__)

MAX_TEXT_BYTES = 64 * 2**20
STRAY_BYTES_AS_LATIN_1 = "sceewlog.latin-1"  # an error handler for decoding UTF-8
_MAX_NAME_BYTES = 180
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


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            data = stream.read((size or MAX_TEXT_BYTES) + 1) if size <= MAX_TEXT_BYTES else b""
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {describe(error)}") from error
    if max(size, len(data)) > MAX_TEXT_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_TEXT_BYTES // 2**20} MiB")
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


def read_text(path: Path) -> str:
    return decode(read_bytes(path), str(path))


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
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
