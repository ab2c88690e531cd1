"""XML from outside, however it was saved, within limits and without entities."""

import codecs
import gzip
import io
import logging
import re
import zlib
from datetime import datetime
from math import nan

from lxml import etree

from sceewlog.errors import InputError, describe
from sceewlog.files import decode, marked_encoding
from sceewlog.model import Creation
from sceewlog.times import parse_time

log = logging.getLogger(__name__)

MAX_XML_BYTES = 256 * 2**20
MAX_DEPTH = 256  # libxml2's own limit

Element = etree._Element
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]{0,200}\?>")
_ENCODING = re.compile(rb"\s*<\?xml\s[^>]{0,100}encoding\s*=\s*[\"']([A-Za-z][\w.-]{0,30})")


def parse_xml(data: bytes, name: str) -> Element:
    if data.startswith(b"\x1f\x8b"):
        data = _unzip(data, name)
    text = _text(data, name)
    if not text.strip():
        raise InputError(f"{name}: is empty")
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    if "<!ENTITY" in text and "<!DOCTYPE" in text:
        raise InputError(f"{name}: declares XML entities, which are not accepted")
    parser = etree.XMLParser(
        resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True, remove_blank_text=True
    )
    try:
        return etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        reason = re.sub(r", line \d+, column \d+.*", "", describe(error))
        if "depth" in reason.lower():
            reason = f"nested deeper than the limit of {MAX_DEPTH} elements"
        raise InputError(f"{name}:{error.lineno}: malformed XML: {reason}") from error


def _unzip(data: bytes, name: str) -> bytes:
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            data = stream.read(MAX_XML_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name}: damaged gzip data: {describe(error)}") from error
    if len(data) > MAX_XML_BYTES:
        raise InputError(f"{name}: unpacks to more than the limit of {MAX_XML_BYTES // 2**20} MiB")
    return data


def _text(data: bytes, name: str) -> str:
    """An editor that saves in another encoding leaves the declaration as it was, so the bytes count first."""
    declared = None if marked_encoding(data) else _ENCODING.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        try:
            return data.decode("utf-8")
        except UnicodeDecodeError:
            try:
                return data.decode(codecs.lookup(declared[1].decode()).name)
            except (LookupError, ValueError):
                log.warning("%s: is not in its declared encoding %s", name, declared[1].decode())
    return decode(data, name)


def local_name(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def children(element: Element, name: str) -> list[Element]:
    return list(element.iterchildren("{*}" + name))


def text_of(element: Element | None, *path: str) -> str:
    for name in path:
        element = None if element is None else next(element.iterchildren("{*}" + name), None)
    return "" if element is None or element.text is None else element.text.strip()


def number_of(element: Element, *path: str) -> float | None:
    """None if absent, and NaN if it is no number: the core then withholds the update and says why."""
    text = text_of(element, *path)
    try:
        return float(text) if text else None
    except ValueError:
        return nan


def required_number(element: Element, *path: str) -> float:
    value = number_of(element, *path)
    return nan if value is None else value


def count_of(element: Element, name: str) -> int | None:
    value = number_of(element, name)
    return int(value) if value is not None and 0 <= value < 2**31 else None


def time_of(element: Element, *path: str) -> datetime:
    text = text_of(element, *path)
    try:
        time = parse_time(text)
    except ValueError:
        time = None
    if time is None or not 1000 <= time.year <= 9000:
        raise ValueError(f"{'/'.join(path)} {text[:40]!r} is not a time")
    return time


def creation_of(element: Element) -> Creation:
    info = next(element.iterchildren("{*}creationInfo"), None)
    if info is None:
        return Creation()
    created, modified = (
        time_of(info, name) if text_of(info, name) else None for name in ("creationTime", "modificationTime")
    )
    return Creation(text_of(info, "agencyID"), text_of(info, "author"), created, modified)
