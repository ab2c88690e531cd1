"""The SeisComP application: start-up, the connection to scmaster, and the end."""

import json
import os
import re
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import Any, Dict, List, Optional, Set

from seiscomp import client, datamodel

from .channel import MISSING_AFTER_S, Channel
from .configuration import Symbols, folders, read_symbols
from .database import Lookups
from .helper import fork_helper
from .listener import Listener
from .log import log
from .supervisor import Refused, Supervisor
from .watch import Scmaster

GROUPS = ("PICK", "LOCATION", "MAGNITUDE", "EVENT")
_RECONNECT_S = 0.2
_QUIET_S = 3.0
_HOLDS_DATA = "scmaster passes no data messages on; is its database away or slow?"
# The longest that writing the daemon's log lines can keep the interpreter from a message.
_SWITCH_INTERVAL_S = 0.0002


class Adapter(client.Application):
    """`launch` comes from sceewlog's command: its version, the daemon's command line, and the daemon's own options."""

    def __init__(self, argv: List[str], launch: Any, helper: Optional[Channel]) -> None:
        super().__init__(len(argv), argv)
        self.setMessagingEnabled(True)
        self.setDatabaseEnabled(True, True)
        self.setAutoApplyNotifierEnabled(False)
        self.setInterpretNotifierEnabled(False)
        self.setPrimaryMessagingGroup(client.Protocol.LISTENER_GROUP)
        for group in GROUPS:
            self.addMessagingSubscription(group)
        self._argv = argv
        self._launch = launch
        self._helper = helper
        self._setup: Dict[str, Any] = dict(launch["setup"], name=argv[0], folders=folders())
        self._daemon = Supervisor(launch["command"], self._setup, lambda: self.exit(1))
        self._lookups: Optional[Lookups] = None
        self._started = False
        self._connected = False
        self._groups: List[str] = []
        self._retired: Any = None

    def version(self) -> str:
        return str(self._launch["version"])

    def createCommandLineDescription(self) -> None:
        self.commandline().addGroup("Reports")
        self.commandline().addStringOption("Reports", "savedir", "Directory to save reports to.")
        self.commandline().addGroup("Mode")
        self.commandline().addOption("Mode", "playback", "Run without a database. With files: replay them.")

    def initConfiguration(self) -> bool:
        if super().initConfiguration():
            return True
        self._check(to_terminal=False)  # the daemon names the file and line
        return False

    def handlePreFork(self) -> bool:
        """The last moment at which `seiscomp start` can still show an error. The log is open by now."""
        if self._helper and not self.isDatabaseEnabled():
            self._helper.close()
            self._helper = None
        self.setDatabaseEnabled(False, False)
        if self.commandline().hasOption("daemon") and not self._check(to_terminal=True):
            return False
        return bool(super().handlePreFork())

    def showMessage(self, text: str) -> None:
        # The only call between the fork and the wait for scmaster, during which queues and the feed must work.
        if text == "Initialize messaging":
            self._start()
            self._wait_for_scmaster()

    def run(self) -> bool:
        self._start()
        self.connection().subscribe(client.Protocol.STATUS_GROUP)
        datamodel.PublicObject.SetRegistrationEnabled(False)
        listener = Listener(self, self._daemon, self._handle_other)
        threading.Thread(target=self._watch_silence, args=(listener,), name="watch scmaster", daemon=True).start()
        while not self.isExitRequested():
            self._connected = True
            self._note("")
            problem = listener.listen()
            self._connected = False
            if not self.isExitRequested():
                self._note(f"connection lost: {problem}")
                self._reconnect(spoilt=self.connection().isConnected())
        return True

    def done(self) -> None:
        self._daemon.stop()
        super().done()

    def _option(self, name: str) -> Optional[str]:
        return str(self.commandline().optionString(name)) if self.commandline().hasOption(name) else None

    def _read_symbols(self) -> Optional[Symbols]:
        return read_symbols(self._setup["name"], self._setup["config_file"])

    def _complete_setup(self) -> None:
        self._setup.update(symbols=self._read_symbols(), savedir=self._option("savedir"))
        self._setup.update(lock_file=self._option("lockfile"))

    def _check(self, to_terminal: bool) -> bool:
        self._complete_setup()
        try:
            self._daemon.check()
        except Refused as refusal:
            self._explain(refusal, to_terminal)
            return False
        return True

    def _explain(self, refusal: Refused, to_terminal: bool) -> None:
        for line in refusal.args:
            log("ERROR", line)
            if to_terminal and not any(map(self.commandline().hasOption, ("debug", "console"))):
                os.write(2, f"sceewlog: error: {line}\n".encode(errors="replace"))

    def _start(self) -> None:
        if self._started:
            return
        self._started = True
        self._scmaster = Scmaster(self.messagingURL())
        self._complete_setup()
        try:
            self._daemon.start()
        except Refused as refusal:
            self._explain(refusal, to_terminal=True)
            os._exit(3)  # as SeisComP ends when the check before the fork fails; nothing is open yet
        signal.signal(signal.SIGHUP, lambda *_: self._reload())
        if self._helper:
            symbols = self._setup["symbols"]
            listed = [name for key in ("core.plugins", "plugins") if key in symbols for name in symbols[key][0]]
            for override in self._setup["overrides"]:
                key, _, text = override.partition("=")
                listed += text.split(",") if key == "core.plugins" else []
            listed += (self._option("plugins") or "").split(",")
            self._lookups = Lookups(self._helper, [name for name in listed if name.startswith("db")], self._daemon)
            self._daemon.look_up, self._daemon.catch_up = self._lookups.ask, self._lookups.catch_up
            if self.databaseURI():
                self._lookups.use(self.databaseURI())

    def _reload(self) -> None:
        """From a thread, because the signal may have interrupted this one while it holds the channel."""
        threading.Thread(target=lambda: self._daemon.tell("reload", self._read_symbols()), daemon=True).start()

    def _note(self, problem: str) -> None:
        self._daemon.note_link("bus", problem)

    def _wait_for_scmaster(self) -> None:
        while not self.isExitRequested():
            problem = self._scmaster.problem()
            if not problem:
                return
            self._note(problem)
            time.sleep(_RECONNECT_S)

    def _reconnect(self, spoilt: bool) -> None:
        connection, named = self.connection(), self._named_groups()
        connection.close()
        wants_all = bool(named & {"*", "..."})
        if spoilt or not wants_all:
            if wants_all:  # the bindings cannot list scmaster's groups
                log("WARNING", f"from now on only {', '.join(GROUPS)} are heard; name each group in place of *")
            # A closed connection still knows which of them it had.
            self._groups = self._groups or [g for g in named if connection.subscribe(g) == client.AlreadySubscribed]
            self._renew_protocol()
        while not self.isExitRequested() and not connection.isConnected():
            self._wait_for_scmaster()
            if not self.isExitRequested() and connection.reconnect() != client.OK:
                self._note(f"cannot connect again: {connection.lastErrorMessage()}")
                time.sleep(_RECONNECT_S)

    def _named_groups(self) -> Set[str]:
        """Every word that may name a group. The bindings do not tell which setting is in force."""
        named = {*GROUPS, client.Protocol.STATUS_GROUP}
        with suppress(RuntimeError):  # it is not set
            named.update(self.configGetStrings("connection.subscriptions"))
        return named | {word for argument in self._argv for word in re.split(r"^-S|[=,\s]", argument)}

    def _renew_protocol(self) -> None:
        """The old one keeps the part of a message that a cut has left, and would read the new stream as its rest."""
        connection, url = self.connection(), self.messagingURL()
        # This keeps the old one alive, as SeisComP's timer may be reporting our state of health on it just now.
        self._retired = client.Connection(connection.protocol())
        connection.setSource(url if "://" in url else f"scmp://{url}")
        connection.setMembershipInfo(False)
        connection.setCertificate(self.messagingCertificate())
        for group in self._groups:
            connection.subscribe(group)

    def _watch_silence(self, listener: Listener) -> None:
        """A quiet bus and a lost one look alike from inside the connection."""
        misses = overdue = 0
        while True:
            time.sleep(_QUIET_S / 2)
            quiet_s = time.monotonic() - listener.last_heard if self._connected else 0
            problem = self._scmaster.problem() if quiet_s > _QUIET_S else ""
            misses = misses + 1 if problem else 0
            # Twice, since a frozen scmaster that has just woken up still has our messages.
            overdue = overdue + 1 if quiet_s > MISSING_AFTER_S and not problem else 0
            if overdue > 1:
                listener.abandon(f"scmaster has sent nothing for {MISSING_AFTER_S:g} s, yet answers new connections")
            elif self._connected and misses != 1 and not overdue:
                self._note(problem or (_HOLDS_DATA if listener.flow.held_s else ""))

    def _handle_other(self, message: Any) -> None:
        offer = client.DatabaseProvideMessage.Cast(message)
        if offer is not None:
            if self._lookups:
                self._lookups.use(f"{offer.service()}://{offer.parameters()}")
        elif client.ApplicationStatusMessage.Cast(message) is not None:
            # One turn of the stock loop, which ends the application when its master module does.
            self.sendNotification(client.Notification(message))
            self.waitEvent()


def main(arguments: List[str]) -> int:
    # Under LANG=C, Python 3.6 takes arguments for ASCII, and the bindings would refuse the rest.
    argv = [os.fsencode(word).decode(errors="replace") for word in arguments[1:]]
    helper = None if "--playback" in argv else fork_helper()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    status = int(Adapter(argv, json.loads(arguments[0]), helper)())
    # The threads that still wait must not meet SeisComP's libraries as they are torn down.
    sys.stdout.flush()
    os._exit(status % 256)
