"""Logs of SeisComP's messaging: for each message, a line with the time at which it came, and then its XML.

SeisComP's notifier logger writes `####  TIME  CHECKSUM  N bytes`. A recording has `#> SECONDS GROUP SENDER`, and a
first line that says which epoch second is its 0.
"""

import logging
import re
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from sceewlog.errors import InputError
from sceewlog.model import Item
from sceewlog.readers.limits import Tally
from sceewlog.readers.scml import read_notifier
from sceewlog.readers.xml import parse_text
from sceewlog.times import from_epoch, parse_time

log = logging.getLogger(__name__)

MAX_MESSAGE_MIB = 16
_HEADER = re.compile(r"^[ \t]*(####|#>)[ \t]+(\S+).*\n", re.M)
_START = re.compile(r"(\s*#.*\n)*?\s*(####[ \t]+\d{4}-|#>[ \t]+[-+.\d])")
_ZERO = re.compile(r"\bepoch\s+(\d{1,11}(?:\.\d+)?)")
_REMARK = re.compile(r"(\n\s*#.*)+\s*\Z")


class LoggedMessage(NamedTuple):
    time: datetime | None
    items: list[Item]


def is_notifier_log(start: str) -> bool:
    return bool(_START.match(start[:4096]))


def read_notifier_log(pieces: Iterable[str], name: str) -> list[LoggedMessage]:
    """A damaged message, such as the last of a log that is still being written, is logged and costs no other."""
    messages: list[LoggedMessage] = []
    zero: datetime | None = None
    read, damaged, tally = 0, 0, Tally("; split it")
    for line, mark, stamp, body in _entries(pieces, name):
        # Recordings that were joined have their first line again, after a message.
        remark = body if not mark else found[0] if (found := _REMARK.search(body[-4096:])) else ""
        if mark:
            time = _time(mark, stamp, zero, f"{name}:{line}")
            try:
                root = parse_text(body.removesuffix(remark), name, line)
            except InputError as error:
                log.error("%s; the message of line %d is left out", error, line)
                damaged += 1
            else:
                where = f"{name}:{line}, message line"
                items = [item for each in root.iter("{*}notifier") for item in read_notifier(each, where)]
                tally.add(items, name)
                if items:
                    messages.append(LoggedMessage(time, items))
                read += 1
        if found := _ZERO.search(remark):
            zero = from_epoch(float(found[1]))
    if damaged and not read:
        raise InputError(f"{name}: none of its messages can be read")
    return messages


def _entries(pieces: Iterable[str], name: str) -> Iterator[tuple[int, str, str, str]]:
    """The line, mark and time of each header, and the text after it. What precedes the first has no mark."""
    line, mark, stamp, unfinished = 0, "", "", ""
    body: list[str] = []
    for piece in pieces:
        lines, end, unfinished = (unfinished + piece).rpartition("\n")
        text, start = lines + end, 0
        for header in _HEADER.finditer(text):
            whole = "".join([*body, text[start : header.start()]])
            yield line, mark, stamp, whole
            line, mark, stamp, body, start = line + whole.count("\n") + 1, header[1], header[2], [], header.end()
        body.append(text[start:])
        if sum(map(len, body)) + len(unfinished) > MAX_MESSAGE_MIB * 2**20:
            raise InputError(f"{name}:{line}: a message is larger than the limit of {MAX_MESSAGE_MIB} MiB")
    yield line, mark, stamp, "".join([*body, unfinished])


def _time(mark: str, stamp: str, zero: datetime | None, where: str) -> datetime:
    if mark == "#>" and zero is None:
        raise InputError(f"{where}: its seconds need a first line such as `# 0 s is epoch 1709978400`")
    try:
        time = zero + timedelta(seconds=float(stamp)) if zero and mark == "#>" else parse_time(stamp)
    except (ValueError, OverflowError):
        time = None
    if time is None or not 1000 <= time.year <= 9000:
        raise InputError(f"{where}: {stamp[:40]!r} is not a time")
    return time
