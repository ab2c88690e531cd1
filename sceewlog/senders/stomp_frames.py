"""Cuts a STOMP stream into frames."""

import logging
import re
from typing import Any

from stomp.utils import parse_frame

log = logging.getLogger(__name__)

Frame = Any

MAX_FRAME_BYTES = 16 * 2**20
_MAX_HEAD_BYTES = 65536
_HEADER_END = re.compile(rb"\r?\n\r?\n|\0")
_CONTENT_LENGTH = re.compile(rb"\ncontent-length: *(\d{1,12})")
_NAMES = re.compile(rb"\n(?:destination|message-id):[ -~]{1,200}")


class FrameSplitter:
    """A frame that is too large is dropped as it comes, so that it costs neither memory nor the frames behind it."""

    def __init__(self, max_bytes: int = MAX_FRAME_BYTES) -> None:
        self._max_bytes = max_bytes
        self._pending = bytearray()
        self._search_from: int | None = None  # where the frame's closing zero may be, once its headers have come
        self._skipping = False

    def feed(self, data: bytes) -> list[Frame]:
        self._pending += data
        frames = []
        while (start := self._read_headers()) is not None:
            end = self._pending.find(b"\0", start)
            size = end if end >= 0 else max(start, len(self._pending))
            if size > self._max_bytes:
                self._skip()
            if end < 0:
                self._search_from = size - len(self._pending) if self._skipping else size
                if self._skipping:
                    self._pending.clear()
                break
            if not self._skipping and (frame := parse_frame(bytes(self._pending[:end]))):
                frames.append(frame)
            del self._pending[: end + 1]
            self._search_from, self._skipping = None, False
        return frames

    def _read_headers(self) -> int | None:
        if self._search_from is None:
            while self._pending.startswith((b"\r", b"\n")):  # heart-beats
                del self._pending[0]
            if found := _HEADER_END.search(self._pending, 0, _MAX_HEAD_BYTES):
                length = _CONTENT_LENGTH.search(self._pending, 0, found.start())
                self._search_from = found.end() + int(length[1]) if length and found[0] != b"\0" else found.start()
            elif len(self._pending) >= _MAX_HEAD_BYTES:
                self._search_from = 0
                self._skip()
        return self._search_from

    def _skip(self) -> None:
        if not self._skipping:
            self._skipping = True
            head = _HEADER_END.split(self._pending[:_MAX_HEAD_BYTES], 1)[0]
            names = b", ".join(name.strip() for name in _NAMES.findall(head)[:2]).decode()
            limits = f"{self._max_bytes // 2**20} MiB, or {_MAX_HEAD_BYTES // 2**10} KiB of headers"
            log.error("a message from the broker is skipped, as it exceeds the limit of %s (%s)", limits, names)
