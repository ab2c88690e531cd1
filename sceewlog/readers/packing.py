"""A file's text in pieces, however it was packed and saved, so that a large one is never held whole."""

import codecs
import logging
import re
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from typing import BinaryIO

from sceewlog.errors import InputError, describe
from sceewlog.files import STRAY_BYTES_AS_LATIN_1, marked_encoding

log = logging.getLogger(__name__)

MAX_FILE_BYTES = 256 * 2**20
TOO_LARGE = f"the limit of {MAX_FILE_BYTES // 2**20} MiB"

_PIECE_BYTES = 2**18
_GZIP, _ZLIB = b"\x1f\x8b", (b"\x78\x01", b"\x78\x5e", b"\x78\x9c", b"\x78\xda")
_OTHER_PACKING = re.compile(rb"(?P<bzip2>BZh\d1AY)|(?P<xz>\xfd7zXZ)|(?P<zstd>\x28\xb5\x2f\xfd)")
_TAR = re.compile(rb".{257}ustar[\0 ]", re.S)
_ENCODING = re.compile(rb"\s*<\?xml\s[^>]{0,100}encoding\s*=\s*[\"']([A-Za-z][\w.-]{0,30})")


class NotAnEventFile(InputError):
    """A file about something else, as opposed to a damaged event file."""


class Unrecognised(InputError):
    """A file whose kind cannot be told. Only its name can say whether it was meant as an event file."""


def text_pieces(stream: BinaryIO, name: str) -> Iterator[str]:
    """With plain line ends. gzip is unpacked, and so is the bare zlib stream that sczip and scevtlog call .zip."""
    pieces = iter(lambda: stream.read(_PIECE_BYTES), b"")
    first = next(pieces, b"")
    if first.startswith(b"PK\x03\x04"):
        raise NotAnEventFile(f"{name}: is a ZIP archive of other files; unpack it and give the folder")
    if found := _OTHER_PACKING.match(first):
        raise Unrecognised(f"{name}: is packed with {found.lastgroup}; unpack it, or pack it with gzip")
    data: Iterator[bytes] = chain([first], pieces)
    if first.startswith((_GZIP, *_ZLIB)):
        kind = "gzip" if first.startswith(_GZIP) else "zlib"
        data = _limited(_unpacked(data, name, kind), f"{name}: unpacks to more than {TOO_LARGE}")
    else:
        data = _limited(data, f"{name}: larger than {TOO_LARGE}")
    held = ""
    for text in _decoded(data, name):
        if "\0" in text:
            raise Unrecognised(f"{name}: not a text file (it holds zero bytes)")
        # The next piece may complete a line end, or show that a DOS end-of-file mark is none.
        text = held + text
        cut = len(text) - text.endswith(("\r", "\x1a"))
        text, held = text[:cut], text[cut:]
        yield text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _limited(pieces: Iterator[bytes], complaint: str) -> Iterator[bytes]:
    size = 0
    for piece in pieces:
        if (size := size + len(piece)) > MAX_FILE_BYTES:
            raise InputError(complaint)
        yield piece


def _unpacked(pieces: Iterator[bytes], name: str, kind: str) -> Iterator[bytes]:
    either_header = zlib.MAX_WBITS | 32
    unpacker = zlib.decompressobj(either_header)
    try:
        for piece in pieces:
            while piece := piece.lstrip(b"\0\n") if unpacker.eof else piece:
                if unpacker.eof:  # `cat a.gz b.gz` is a gzip file too
                    unpacker = zlib.decompressobj(either_header)
                yield unpacker.decompress(piece, _PIECE_BYTES)
                piece = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
        yield unpacker.flush()
    except zlib.error as error:
        raise InputError(f"{name}: damaged {kind} data: {describe(error)}") from error
    if not unpacker.eof:
        raise InputError(f"{name}: damaged {kind} data: it ends too early")


def _decoded(pieces: Iterator[bytes], name: str) -> Iterator[str]:
    """An editor that saves in another encoding leaves the declaration as it was, so the bytes count first."""
    first = next(filter(None, pieces), b"")
    if _TAR.match(first) and b"\0" in first[:257]:
        raise NotAnEventFile(f"{name}: is a tar archive of other files; unpack it and give the folder")
    marked = marked_encoding(first)
    decoder, line, at_start = codecs.getincrementaldecoder(marked or "utf-8")(), 1, True
    for piece in chain([first], filter(None, pieces), [b""]):
        try:
            text = decoder.decode(piece, not piece)
        except UnicodeError as error:
            if marked or not isinstance(error, UnicodeDecodeError):
                raise Unrecognised(f"{name}: marked as {marked}, but from line {line} on it is not") from error
            where = f"{name}:{line + error.object.count(10, 0, error.start)}"
            decoder = _other_decoder(first, where)
            text = decoder.decode(error.object, not piece)
        line += text.count("\n")
        yield text.lstrip("\ufeff") if at_start else text
        at_start = False


def _other_decoder(start: bytes, where: str) -> codecs.IncrementalDecoder:
    """For the declared encoding. Without a usable one, what is UTF-8 stays so, and each other byte is Latin-1."""
    declared = found[1].decode().lower() if (found := _ENCODING.match(start)) else "utf-8"
    if "utf" not in declared and "ascii" not in declared:
        with suppress(LookupError, ValueError):
            if b"<?xml".decode(declared, "replace") == "<?xml":
                return codecs.getincrementaldecoder(declared)("replace")
    log.warning("%s: not UTF-8, so read as Latin-1; save it as UTF-8 if accents look wrong", where)
    return codecs.getincrementaldecoder("utf-8")(STRAY_BYTES_AS_LATIN_1)
