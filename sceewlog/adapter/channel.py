"""One end of the socket pair between the adapter and the daemon. Both sides use this file.

A frame is a tuple of plain values that starts with its kind.

    To the daemon                                       To the adapter
    configure  how it was started, and the cfg files    ready     what the daemon needs of the adapter
    start      the last message that is decided         refused   the lines of an error in the settings
    objects    a message's number, monotonic time, objects log       level, text
    link       "bus" or "database", its problem         look up   kind, ID
    reload     the cfg files                            comment   number, deadline, magnitude, ID, text, operation
    sent       a comment's number, its problem          decided   the last message whose decisions are stored
    client     a watched client that was heard          catch up  maxAge, and the events that may be cancelled
    answer     a number, the problem or the objects     reloaded  the cfg files that were taken
    stop                                                set type  number, deadline, event, type
    alive                                               rehearse  number, deadline, made-up estimates
                                                        alive
"""

import os
import pickle
import socket
import struct
import threading
from collections import deque
from contextlib import suppress
from typing import Any, Deque, Optional, Tuple

Frame = Tuple[Any, ...]

MAX_BACKLOG_BYTES = 16 * 2**20
ALIVE_EVERY_S = 1.0
# scmaster and every client report their state of health each 12 s. One report may be late or lost.
MISSING_AFTER_S = 27.0
_LENGTH = struct.Struct("!I")
_PROTOCOL = 4  # the newest that Python 3.6 reads


def encode(*frame: Any) -> bytes:
    body = pickle.dumps(frame, _PROTOCOL)
    return _LENGTH.pack(len(body)) + body


class Channel:
    """Sending never waits. While the other side is stalled a backlog grows, and past its limit the oldest frames go."""

    def __init__(self, connection: socket.socket) -> None:
        self.dropped = 0
        self._socket = connection
        self._reader = open(os.dup(connection.fileno()), "rb")  # noqa: SIM115
        self._lock = threading.Lock()
        self._changed = threading.Condition(self._lock)
        self._backlog: Deque[bytes] = deque()
        self._backlog_bytes = 0
        self._writing = False

    def send(self, *frame: Any) -> None:
        self.send_encoded(encode(*frame))

    def send_encoded(self, data: bytes) -> None:
        with self._lock:
            if self._writing:
                self._queue(data)
                return
            try:
                sent = self._socket.send(data, socket.MSG_DONTWAIT)
            except BlockingIOError:
                sent = 0
            except OSError:
                return  # the other side has ended, which the reader will find
            if sent < len(data):
                self._writing = True
                threading.Thread(target=self._write_backlog, args=(data[sent:],), name="channel", daemon=True).start()

    def receive(self) -> Optional[Frame]:
        """Waits for the next frame. None when the other side has ended."""
        try:
            (length,) = _LENGTH.unpack(self._reader.read(_LENGTH.size))
            body = self._reader.read(length)
        except (OSError, ValueError, struct.error):
            return None
        return pickle.loads(body) if len(body) == length else None

    def flush(self, wait_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._writing, wait_s)

    def stop_receiving(self) -> None:
        """Makes `receive` return None. It takes no lock, so a signal handler may call it."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RD)

    def close(self) -> None:
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)
        self._reader.close()
        self._socket.close()

    def _queue(self, data: bytes) -> None:
        self._backlog.append(data)
        self._backlog_bytes += len(data)
        while self._backlog_bytes > MAX_BACKLOG_BYTES and len(self._backlog) > 1:
            self._backlog_bytes -= len(self._backlog.popleft())
            self.dropped += 1

    def _write_backlog(self, data: bytes) -> None:
        while True:
            with suppress(OSError):
                self._socket.sendall(data)
            with self._changed:
                if not self._backlog:
                    self._writing = False
                    self._changed.notify_all()
                    return
                data = self._backlog.popleft()
                self._backlog_bytes -= len(data)
