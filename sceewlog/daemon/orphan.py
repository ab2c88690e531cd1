"""What the daemon does when its adapter has died: it sends what still waits, and ends.

If the module is started again meanwhile, it ends at once. The new daemon finds those alerts in the journal.
"""

import logging
import select
import socket
import time
from contextlib import suppress

from sceewlog.config.paths import Installation
from sceewlog.daemon.control import local_address
from sceewlog.daemon.daemon import Daemon
from sceewlog.logs import OneLine, log_to_terminal, use_handler

log = logging.getLogger(__name__)

_STOP_S = 4.0


def relieve(installation: Installation) -> None:
    """Make an orphan of this module end, and wait until it has."""
    with socket.socket(socket.AF_UNIX) as connection, suppress(OSError):
        connection.settimeout(_STOP_S)
        connection.connect(local_address(installation, "orphan"))
        connection.recv(1)


def finish(daemon: Daemon) -> None:
    installation = daemon.configuration.installation
    deadline = time.monotonic() + daemon.configuration.settings.max_age_s
    with socket.socket(socket.AF_UNIX) as listener:
        # Before the log, whose disk may be slow: a daemon that starts meanwhile must find this one.
        try:
            listener.bind(local_address(installation, "orphan"))
            listener.listen()
        except OSError:
            deadline = 0  # nobody can relieve it, so it ends at once
        _log_without_adapter(installation)
        log.error("the adapter has ended unexpectedly; the daemon sends what still waits, and ends")
        while any(lane.waiting for lane in daemon.node.lanes) and time.monotonic() < deadline:
            if select.select([listener], [], [], 0.05)[0] or daemon.stopping.is_set():
                break
        daemon.stop()
        listener.detach()  # it closes with the process, as does the port of the metrics that the next daemon needs


def _log_without_adapter(installation: Installation) -> None:
    log_to_terminal(logging.INFO, with_time=True)
    path = installation.local / "log" / f"{installation.name}.log"
    if path.is_file():
        with suppress(OSError):
            handler = logging.FileHandler(path, encoding="utf-8")
            handler.setFormatter(OneLine("%(asctime)s [%(level)s] %(message)s", "%Y/%m/%d %H:%M:%S"))
            use_handler(handler, logging.INFO)
