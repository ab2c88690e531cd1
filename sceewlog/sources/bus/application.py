"""The SeisComP application: start-up, the connection to scmaster, and the end."""

import logging
import signal
import threading
import time
from collections.abc import Sequence
from typing import Any

from seiscomp import client, datamodel
from seiscomp import logging as seiscomp_log

from sceewlog import __version__
from sceewlog.config.load import Configuration, configure
from sceewlog.errors import InputError
from sceewlog.live.reload import reload_in_background
from sceewlog.live.service import Service
from sceewlog.logs import OneLine, log_to_terminal, use_handler
from sceewlog.senders.handover import HandOver
from sceewlog.sources.bus.configuration import installation_of, read_live_entries
from sceewlog.sources.bus.database import Lookups
from sceewlog.sources.bus.listener import Listener
from sceewlog.sources.bus.watch import Scmaster

log = logging.getLogger(__name__)

GROUPS = ("PICK", "LOCATION", "MAGNITUDE", "EVENT")
_RECONNECT_S = 0.2
_QUIET_S = 3.0


class _SeiscompLog(logging.Handler):
    """Information goes out as a notice, which SeisComP's default level keeps: every decision is in the log."""

    def emit(self, record: logging.LogRecord) -> None:
        names = {logging.DEBUG: "debug", logging.INFO: "notice", logging.WARNING: "warning"}
        getattr(seiscomp_log, names.get(record.levelno, "error"))(self.format(record).encode(errors="replace").decode())


class Application(client.Application):
    def __init__(self, argv: list[str], name: str, config_file: str | None, overrides: Sequence[str]) -> None:
        super().__init__(len(argv), argv)
        self.setMessagingEnabled(True)
        self.setDatabaseEnabled(True, True)
        self.setAutoApplyNotifierEnabled(False)
        self.setInterpretNotifierEnabled(False)
        self.setPrimaryMessagingGroup(client.Protocol.LISTENER_GROUP)
        for group in GROUPS:
            self.addMessagingSubscription(group)
        self._installation = installation_of(name)
        self._config_file = config_file
        self._overrides = overrides
        self._service: Service | None = None
        self._lookups: Lookups | None = None
        self._uses_database = False
        self._connected = False

    def version(self) -> str:
        return __version__

    def createCommandLineDescription(self) -> None:
        self.commandline().addGroup("Reports")
        self.commandline().addStringOption("Reports", "savedir", "Directory to save reports to.")
        self.commandline().addGroup("Mode")
        self.commandline().addOption("Mode", "playback", "Run without a database. With files: replay them.")

    def initConfiguration(self) -> bool:
        if super().initConfiguration():
            return True
        try:
            self._read_configuration()
        except InputError as error:
            _log_lines(error)
        return False

    def handlePreFork(self) -> bool:
        """The last moment at which `seiscomp start` can still show an error. The log is open by now."""
        handler = _SeiscompLog()
        handler.setFormatter(OneLine("%(message)s"))
        use_handler(handler, logging.DEBUG)
        try:
            self._service = Service(self._read_configuration(), self._option("savedir"), with_bus=True)
        except InputError as error:
            _log_lines(error)
            if not self._logs_to_terminal():
                log_to_terminal(logging.ERROR)
                _log_lines(error)
            return False
        self._uses_database = self.isDatabaseEnabled() and not self.commandline().hasOption("playback")
        self.setDatabaseEnabled(False, False)
        return bool(super().handlePreFork())

    def showMessage(self, text: str) -> None:
        # The only call between the fork and the wait for scmaster, during which queues and the feed must work.
        if text == "Initialize messaging":
            self._start()
            self._wait_for_scmaster()

    def run(self) -> bool:
        self._start()
        assert self._service is not None
        datamodel.PublicObject.SetRegistrationEnabled(False)
        daemon = self._service.daemon
        comments = next((each.sender for each in daemon.dispatcher.workers if isinstance(each.sender, HandOver)), None)
        listener = Listener(self, daemon.engine.receive, self._handle_other, comments)
        daemon.wait_until_restored()
        threading.Thread(target=self._watch_silence, args=(listener,), name="watch", daemon=True).start()
        while not self.isExitRequested():
            self._connected = True
            self._note("")
            listener.listen()
            self._connected = False
            if not self.isExitRequested():
                self._note(f"connection lost: {self.connection().lastErrorMessage()}")
                self._reconnect()
        return True

    def done(self) -> None:
        if self._lookups:
            self._lookups.stop()
        if self._service:
            self._service.stop()
        # SeisComP closes its log next, while threads that hang may still have something to say.
        use_handler(logging.NullHandler(), logging.CRITICAL)
        super().done()

    def _option(self, name: str) -> str | None:
        return str(self.commandline().optionString(name)) if self.commandline().hasOption(name) else None

    def _logs_to_terminal(self) -> bool:
        return any(map(self.commandline().hasOption, ("debug", "console")))

    def _read_configuration(self) -> Configuration:
        return configure(read_live_entries(self._installation, self._config_file, self._overrides), self._installation)

    def _start(self) -> None:
        assert self._service is not None
        if self._service.started:
            return
        daemon, lock_file = self._service.daemon, self._option("lockfile")
        self._scmaster = Scmaster(self.messagingURL())
        signal.signal(signal.SIGHUP, lambda *_: reload_in_background(daemon, self._read_configuration, lock_file))
        if self._uses_database:
            entries = daemon.configuration.values.entries
            listed = [name for key in ("core.plugins", "plugins") if key in entries for name in entries[key].values]
            plugins = [name for name in [*listed, *(self._option("plugins") or "").split(",")] if name.startswith("db")]
            self._lookups = Lookups(
                plugins, daemon.engine.receive, lambda problem: daemon.links.update(database=problem)
            )
            daemon.look_up = self._lookups.ask
            if self.databaseURI():
                self._lookups.use(self.databaseURI())
        self._service.start()

    def _note(self, problem: str) -> None:
        assert self._service is not None
        links = self._service.daemon.links
        if problem != links["bus"]:
            links["bus"] = problem
            log.log(logging.ERROR if problem else logging.INFO, "messaging: %s", problem or "listening")

    def _wait_for_scmaster(self) -> None:
        while not self.isExitRequested() and (problem := self._scmaster.problem()):
            self._note(problem)
            time.sleep(_RECONNECT_S)

    def _reconnect(self) -> None:
        connection = self.connection()
        connection.close()
        while not self.isExitRequested() and not connection.isConnected():
            self._wait_for_scmaster()
            if not self.isExitRequested() and connection.reconnect() != client.OK:
                time.sleep(_RECONNECT_S)

    def _watch_silence(self, listener: Listener) -> None:
        """A quiet bus and a lost one look alike from inside the connection."""
        misses = 0
        while True:
            time.sleep(_QUIET_S / 2)
            quiet = self._connected and time.monotonic() - listener.last_heard > _QUIET_S
            problem = self._scmaster.problem() if quiet else ""
            misses = misses + 1 if problem else 0
            if self._connected and misses != 1:
                self._note(problem)

    def _handle_other(self, message: Any) -> None:
        if (offer := client.DatabaseProvideMessage.Cast(message)) is not None:
            if self._lookups:
                self._lookups.use(f"{offer.service()}://{offer.parameters()}")
        elif client.ApplicationStatusMessage.Cast(message) is not None:
            # One turn of the stock loop, which ends the application when its master module does.
            self.sendNotification(client.Notification(message))
            self.waitEvent()


def _log_lines(error: InputError) -> None:
    for line in str(error).splitlines():
        log.error("%s", line)
