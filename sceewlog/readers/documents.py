"""Event files of any known kind, from paths, folders or standard input."""

import logging
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from sceewlog.errors import InputError, describe
from sceewlog.files import read_bytes
from sceewlog.model import Item
from sceewlog.readers.quakeml import read_quakeml
from sceewlog.readers.scml import read_scml
from sceewlog.readers.shakealert import read_shakealert
from sceewlog.readers.xml import MAX_XML_BYTES, local_name, parse_xml

log = logging.getLogger(__name__)

_READERS = {"seiscomp": read_scml, "quakeml": read_quakeml, "event_message": read_shakealert}
_SUFFIXES = (".xml", ".scml", ".sc3ml", ".qml", ".quakeml")


class NotAnEventFile(InputError):
    """Well-formed XML about something else."""


@dataclass(frozen=True)
class Document:
    """`is_message` marks what arrived in one piece, as opposed to an archive of many messages."""

    name: str
    items: list[Item]
    is_message: bool


def read_document(data: bytes, name: str) -> Document:
    root = parse_xml(data, name)
    kind = local_name(root)
    if kind not in _READERS:
        raise NotAnEventFile(f"{name}: its root is <{kind}>, not SeisComP XML, QuakeML or a ShakeAlert event message")
    return Document(name, _READERS[kind](root, name), kind == "event_message")


def read_documents(names: Sequence[str]) -> Iterator[Document]:
    """`-` is standard input. A folder gives its event files in the order of their names."""
    for name in names:
        if name == "-":
            data = sys.stdin.buffer.read(MAX_XML_BYTES + 1)
            if len(data) > MAX_XML_BYTES:
                raise InputError(f"standard input: larger than the limit of {MAX_XML_BYTES // 2**20} MiB")
            yield read_document(data, "standard input")
        elif Path(name).is_dir():
            yield from _read_folder(Path(name))
        else:
            yield read_document(read_bytes(Path(name), MAX_XML_BYTES), name)


def _read_folder(folder: Path) -> Iterator[Document]:
    try:
        paths = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {describe(error)}") from error
    found = False
    for path in paths:
        if path.name.lower().removesuffix(".gz").endswith(_SUFFIXES):
            try:
                yield read_document(read_bytes(path, MAX_XML_BYTES), str(path))
                found = True
            except NotAnEventFile as error:
                log.warning("%s; left out", error)
    if not found:
        raise InputError(f"{folder}: holds no event file ({', '.join(_SUFFIXES)}, also with .gz)")
