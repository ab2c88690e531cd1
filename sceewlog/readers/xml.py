"""XML from outside, within limits and without entities, and the values in it."""

import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import datetime
from math import nan
from sys import intern
from typing import Any

from lxml import etree

from sceewlog.errors import InputError, describe
from sceewlog.model import Creation
from sceewlog.readers.packing import text_pieces
from sceewlog.times import parse_time

MAX_DEPTH = 256  # libxml2's own limit
MAX_HELD_TAGS = 2_000_000  # of what is in memory at once, where each takes up to 300 bytes

Element = etree._Element
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]{0,200}\?>")
_PROBE_BYTES = 512
_NO_MEMORY = 2  # libxml2's code
_SAFE: dict[str, Any] = {
    "resolve_entities": False,
    "no_network": True,
    "remove_comments": True,
    "remove_pis": True,
    "remove_blank_text": True,
}


def parse_xml(data: bytes, name: str) -> Element:
    return parse_text("".join(text_pieces(io.BytesIO(data), name)), name)


def parse_text(text: str, name: str, lines_before: int = 0) -> Element:
    _check_held(text.count("<"), name)
    data = _checked_start(text, name)
    with _explained(name, lines_before):
        return etree.fromstring(data, etree.XMLParser(**_SAFE))


class XmlStream:
    """A document that is parsed as it is read. `root` has its name and attributes from the start."""

    def __init__(self, start: str, rest: Iterable[str], name: str) -> None:
        self._pieces = iter(rest)
        self._name = name
        self._held_tags = 0
        self._parser = etree.XMLPullParser(("start",), tag="{*}" + root_name(start, name), **_SAFE)
        with _explained(name):
            self._parser.feed(_checked_start(start, name))
        self.root: Element = _first_element(self._parser)

    def whole(self) -> Element:
        while self._read_on():
            pass
        return self.root

    def parts(self, holders: Collection[str], bulk: Collection[str] = ()) -> Iterator[Element]:
        """Each child of the root or of one of the `holders`, once it is complete. It is then dropped from the tree.

        An event comes after its children, and keeps all of them but those named in `bulk`.
        """

        def take(parent: Element, complete: bool) -> Iterator[Element]:
            found = list(parent)
            keeps = local_name(parent) == "event"
            for child in found:
                kind, done = local_name(child), complete or child is not found[-1]
                if kind in holders:
                    yield from take(child, done)
                if done and (not keeps or kind in bulk):
                    yield child
                    child.clear()
                    parent.remove(child)
                    self._held_tags = 0

        while self._read_on():
            yield from take(self.root, False)
        yield from take(self.root, True)

    def _read_on(self) -> bool:
        piece = next(self._pieces, None)
        with _explained(self._name):
            if piece is None:
                self._parser.close()
            elif piece:
                self._held_tags += piece.count("<")
                _check_held(self._held_tags, self._name)
                self._parser.feed(piece.encode(errors="replace"))
        return piece is not None


def _check_held(tags: int, name: str) -> None:
    if tags > MAX_HELD_TAGS:
        raise InputError(f"{name}: one of its objects has more than the limit of {MAX_HELD_TAGS:,} XML tags")


def _first_element(parser: Any) -> Any:
    return next((element for _, element in parser.read_events()), None)


def root_name(start: str, name: str) -> str:
    """From the start of a document, whatever is wrong with the rest."""
    data, probe = _checked_start(start, name), etree.XMLPullParser(("start",), **_SAFE)
    with _explained(name):
        for at in range(0, len(data), _PROBE_BYTES):
            try:
                probe.feed(data[at : at + _PROBE_BYTES])
            except etree.XMLSyntaxError:
                if (root := _first_element(probe)) is None:
                    raise
                return local_name(root)
            if (root := _first_element(probe)) is not None:
                return local_name(root)
        probe.close()
    raise InputError(f"{name}: malformed XML: it has no element")


def _checked_start(text: str, name: str) -> bytes:
    """Without the declaration, whose encoding no longer holds."""
    if not text.strip():
        raise InputError(f"{name}: is empty")
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    if "<!ENTITY" in text and "<!DOCTYPE" in text:
        raise InputError(f"{name}: declares XML entities, which are not accepted")
    return text.encode(errors="replace")


@contextmanager
def _explained(name: str, lines_before: int = 0) -> Iterator[None]:
    try:
        yield
    except etree.XMLSyntaxError as error:
        reason = re.sub(r", line \d+, column \d+.*", "", describe(error))
        # libxml2 may have no memory left even for its message.
        if getattr(error, "code", 0) == _NO_MEMORY or reason.startswith("unknown error"):
            raise MemoryError from error
        if "depth" in reason.lower():
            reason = f"nested deeper than the limit of {MAX_DEPTH} elements"
        raise InputError(f"{name}:{lines_before + (error.lineno or 1)}: malformed XML: {reason}") from error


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
    return Creation(intern(text_of(info, "agencyID")), intern(text_of(info, "author")), created, modified)
