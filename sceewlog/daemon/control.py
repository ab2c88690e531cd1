"""How a command asks the running daemon: one line of JSON each way, on a socket that only its own user may use."""

import json
import logging
import os
import socket
import struct
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from sceewlog.config.paths import Installation
from sceewlog.errors import InputError, describe
from sceewlog.files import digest

log = logging.getLogger(__name__)

_MAX_REQUEST_BYTES = 10_000
_ANSWER_S = 90.0
# `seiscomp restart` returns before the daemon listens.
_START_S = 5.0
_CREDENTIALS = struct.Struct("iII")


class Reply(NamedTuple):
    lines: list[str]
    status: int = 0


def local_address(installation: Installation, purpose: str) -> str:
    """An abstract socket, which goes with its process."""
    return f"\0sceewlog-{purpose}-{digest(f'{installation.root}|{installation.local}|{installation.name}')}"


def _user_of(connection: socket.socket) -> int:
    return int(_CREDENTIALS.unpack(connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size))[1])


def _connect(connection: socket.socket, address: str) -> None:
    deadline = time.monotonic() + _START_S
    while time.monotonic() < deadline:
        with suppress(ConnectionRefusedError):
            return connection.connect(address)
        time.sleep(0.1)
    connection.connect(address)


def ask(installation: Installation, command: str, **arguments: object) -> Reply:
    name = installation.name
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_ANSWER_S)
        try:
            _connect(connection, local_address(installation, "control"))
        except OSError as error:
            how = "run this as the user who runs it, with the same SEISCOMP_ROOT, as `seiscomp exec` sets it"
            raise InputError(f"{name} is not running, so nothing was done; if it is, {how}") from error
        if os.geteuid() not in (0, _user_of(connection)):
            raise InputError(f"{name} runs as another user, and takes commands only from that user")
        try:
            connection.sendall(json.dumps([command, arguments]).encode() + b"\n")
            answer = json.loads(connection.makefile("rb").readline())
        except (OSError, ValueError) as error:
            raise InputError(f"{name} did not answer ({describe(error)}); its log says what was done") from error
    if "error" in answer:
        raise InputError(answer["error"])
    return Reply(answer["lines"], answer["status"])


class Control:
    """Each command runs on a thread of its own, and may raise InputError."""

    def __init__(self, installation: Installation, commands: Mapping[str, Callable[..., Reply]]) -> None:
        self._address = local_address(installation, "control")
        self._commands = commands

    def start(self, stopping: threading.Event) -> None:
        listener = socket.socket(socket.AF_UNIX)
        if not (is_bound := self._bind(listener)):
            log.warning("another process of this name has the socket for `sceewlog cancel` and `selftest`")
        threading.Thread(target=self._listen, args=(listener, is_bound, stopping), name="control", daemon=True).start()

    def _bind(self, listener: socket.socket) -> bool:
        try:
            listener.bind(self._address)
            listener.listen()
        except OSError:
            return False
        return True

    def _listen(self, listener: socket.socket, is_bound: bool, stopping: threading.Event) -> None:
        while not stopping.is_set():
            if not (is_bound := is_bound or self._bind(listener)):
                stopping.wait(1)
                continue
            connection, _ = listener.accept()
            if _user_of(connection) in (0, os.geteuid()):
                threading.Thread(target=self._answer, args=(connection,), name="command", daemon=True).start()
            else:
                connection.close()

    def _answer(self, connection: socket.socket) -> None:
        answer: dict[str, Any]
        with connection:
            connection.settimeout(_ANSWER_S)
            try:
                command, arguments = json.loads(connection.makefile("rb").readline(_MAX_REQUEST_BYTES))
                answer = self._commands[command](**arguments)._asdict()
            except InputError as error:
                answer = {"error": str(error)}
            except Exception as error:  # a command must not harm the alerts
                log.exception("fault in a command")
                answer = {"error": f"a fault, which is in the daemon's log: {describe(error)}"}
            try:
                connection.sendall(json.dumps(answer).encode() + b"\n")
            except OSError:
                log.debug("a command was not waited for")
