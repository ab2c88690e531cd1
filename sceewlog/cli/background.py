"""What SeisComP expects of a module that has no adapter: going into the background, a lock file and a log."""

import fcntl
import logging
import os
from collections.abc import Callable
from logging.handlers import TimedRotatingFileHandler
from pathlib import Path

from sceewlog.errors import InputError, describe
from sceewlog.logs import OneLine, use_handler

_LOGS_KEPT = 7


def go_into_background() -> Callable[[], None]:
    """Returns in a child. The parent ends well once the child calls the result, and badly if the child ends first."""
    listening, telling = os.pipe()
    if os.fork():
        os.close(telling)
        os._exit(0 if os.read(listening, 1) else 1)
    os.close(listening)
    os.setsid()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def ready() -> None:
        os.write(telling, b".")
        os.close(telling)

    return ready


def hold_lock(path: Path) -> None:
    """Until the process ends. `seiscomp` tries the lock, and reads the process's ID."""
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o644)
        fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        os.ftruncate(descriptor, 0)
        os.write(descriptor, b"%d\n" % os.getpid())
    except BlockingIOError:
        raise InputError(f"{path}: is locked, so the module runs already") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be locked: {describe(error)}") from error


def log_to_file(path: Path, level: int) -> None:
    """A file a day for a week, as SeisComP's modules keep by default."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = TimedRotatingFileHandler(path, "midnight", backupCount=_LOGS_KEPT, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {describe(error)}") from error
    handler.setFormatter(OneLine("%(asctime)s %(level)s: %(message)s"))
    use_handler(handler, level)
    logging.getLogger("uvicorn").handlers = [handler]
