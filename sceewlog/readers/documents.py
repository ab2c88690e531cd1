"""Event files of any known kind, from paths, folders or standard input. Their content tells the kind."""

import io
import logging
import os
import re
import sys
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from sceewlog.config.options import InputSettings
from sceewlog.errors import InputError, describe
from sceewlog.files import within_memory
from sceewlog.model import Item
from sceewlog.readers.folders import files_under
from sceewlog.readers.notifier_log import LoggedMessage, is_notifier_log, read_notifier_log
from sceewlog.readers.packing import MAX_FILE_BYTES, TOO_LARGE, NotAnEventFile, Unrecognised, text_pieces
from sceewlog.readers.preferences import with_preferences
from sceewlog.readers.quakeml import read_quakeml
from sceewlog.readers.scml import read_scml
from sceewlog.readers.shakealert import read_shakealert
from sceewlog.readers.text_report import is_text_report, read_text_report
from sceewlog.readers.uncertainty import UncertaintyUnit
from sceewlog.readers.xml import XmlStream, root_name

log = logging.getLogger(__name__)

_DEFAULTS = InputSettings("auto")
# A file with such a name is meant as an event file, so a fault in it is an error even in a folder.
_EVENT_SUFFIXES = (".xml", ".scml", ".sc3ml", ".qml", ".quakeml")
_HTML_REPORT = re.compile(r"(.+_report(?:\.\d+)?)\.html(\.\d+)?")
_MAX_NAMED_FILES = 20
_START_CHARACTERS = 2**16


@dataclass(frozen=True)
class Document:
    """`messages` holds the same items as they arrived. An archive has none: its messages must be worked out."""

    name: str
    items: list[Item]
    messages: Sequence[LoggedMessage] = ()
    is_dump: bool = False  # SeisComP's own event parameters
    is_log: bool = False  # messages of SeisComP's bus
    is_report: bool = False  # a text report, with a message for each row


def _refuse(error: InputError) -> None:
    raise error


def read_document(data: bytes, name: str, settings: InputSettings = _DEFAULTS) -> Document:
    return _read_stream(io.BytesIO(data), name, UncertaintyUnit(settings.uncertainty_unit))


def read_documents(
    names: Sequence[str],
    settings: InputSettings = _DEFAULTS,
    failed: Callable[[InputError], None] = _refuse,
    outputs: Collection[Path] = (),
) -> Iterator[Document]:
    """`-` is standard input. If `failed` returns, the file is skipped. Folders do not give the resolved `outputs`."""
    unit = UncertaintyUnit(settings.uncertainty_unit)
    for name in names:
        try:
            if name == "-":
                yield _read_stream(sys.stdin.buffer, "standard input", unit)
            elif os.path.isdir(Path(name)):  # unlike is_dir(), it leaves an error for the reading to name
                yield from _read_folder(Path(name), unit, failed, outputs)
            else:
                yield _read_file(name, unit)
        except InputError as error:
            failed(error)


def _read_folder(
    folder: Path, unit: UncertaintyUnit, failed: Callable[[InputError], None], outputs: Collection[Path]
) -> Iterator[Document]:
    left_out, found = 0, False

    def skipped(why: str) -> None:
        nonlocal left_out
        left_out += 1
        log.log(logging.WARNING if left_out <= _MAX_NAMED_FILES else logging.DEBUG, "%s; left out", why)

    for path in files_under(folder, skipped, failed):
        if outputs and path.resolve() in outputs:
            skipped(f"{path}: was written by an earlier run")
            continue
        if (page := _HTML_REPORT.fullmatch(path.name)) and path.with_name(f"{page[1]}.txt{page[2] or ''}").exists():
            continue
        try:
            yield _read_file(str(path), unit)
            found = True
        except InputError as error:
            meant = path.name.lower().removesuffix(".gz").removesuffix(".zip").endswith(_EVENT_SUFFIXES)
            if isinstance(error, NotAnEventFile) or (isinstance(error, Unrecognised) and not meant):
                skipped(str(error))
            else:
                failed(error)
                found = True
    if left_out > _MAX_NAMED_FILES:
        log.warning("%s: %d more files are left out; -v names them", folder, left_out - _MAX_NAMED_FILES)
    if not found:
        raise InputError(f"{folder}: holds no event file")


def _read_file(name: str, unit: UncertaintyUnit) -> Document:
    try:
        if Path(name).stat().st_size > MAX_FILE_BYTES:
            raise InputError(f"{name}: larger than {TOO_LARGE}")
        with Path(name).open("rb") as stream:
            return _read_stream(stream, name, unit)
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {describe(error)}") from error


def _read_stream(stream: BinaryIO, name: str, unit: UncertaintyUnit) -> Document:
    return within_memory(name, lambda: _read_text(text_pieces(stream, name), name, unit), "split it")


def _read_text(pieces: Iterator[str], name: str, unit: UncertaintyUnit) -> Document:
    start = ""
    for piece in pieces:
        start = (start if start.strip() else start[-_START_CHARACTERS:]) + piece
        if len(start.lstrip()) >= _START_CHARACTERS:
            break
    if is_notifier_log(start):
        messages = read_notifier_log(chain([start], pieces), name)
        return Document(name, [item for message in messages for item in message.items], messages, is_log=True)
    if is_text_report(start):
        messages = list(read_text_report(chain([start], pieces), name))
        return Document(name, [item for message in messages for item in message.items], messages, is_report=True)
    if start.strip() and not start.lstrip().startswith("<"):
        word = start.split()[0][:20]
        raise Unrecognised(f"{name}:1: is neither XML nor a notifier log nor a text report; it begins with {word!r}")
    try:
        kind = root_name(start, name)
    except InputError as error:
        raise Unrecognised(str(error)) from error
    if kind not in ("seiscomp", "quakeml", "event_message"):
        raise NotAnEventFile(f"{name}: its root is <{kind}>, not SeisComP XML, QuakeML or a ShakeAlert event message")
    xml = XmlStream(start, pieces, name)
    if kind == "quakeml":
        return Document(name, with_preferences(read_quakeml(xml, name, unit), origins_too=True))
    items, is_message = read_scml(xml, name) if kind == "seiscomp" else (read_shakealert(xml.whole(), name), True)
    if is_message:
        return Document(name, items, [LoggedMessage(None, items)] if items else (), is_log=kind == "seiscomp")
    return Document(name, with_preferences(items, origins_too=False), is_dump=True)
