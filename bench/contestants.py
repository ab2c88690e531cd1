"""The programs that the latency benchmark times. Each has a queue of scmaster and a topic to itself."""

import json
import os
import shlex
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from tests.support.common import COMMAND, REPOSITORY, Process, config_text, seiscomp_environment, seiscomp_python
from tests.support.google import Fcm
from tests.support.peers import MailServer, Proxy
from tests.support.servers import PASSWORD, USER, Mosquitto, Scmaster

FORMATS = ("qml1.2-rt", "sc3ml", "shakealert", "cap1.2")
EVERYTHING = "qml1.2-rt, all on, one hung"
DRAWING = "qml1.2-rt, drawing a large report"
RANK_0 = "qml1.2-rt, rank 0 of two hosts"
_MAX_CONTESTANTS = 20


@dataclass
class Contestant:
    name: str
    process: Process
    url: str
    folder: Path
    ready: str = "listening"
    # When each update was published, by the monotonic clock, and how long its alert took.
    timings: list = field(default_factory=list)
    largest: int = 0
    after_idle: float | None = None

    @property
    def topic(self):
        return f"/topic/{self.folder.name}"

    @property
    def latencies(self):
        return [latency for _, latency in self.timings]


class Field:
    """With `storing`, each contestant has a whole scmaster that stores in SQLite, and uses that database.

    With `clocked`, each reads the clock between the steps of an alert.
    """

    def __init__(self, root, broker, folder, stack, storing=False, clocked=False):
        self._clocked = clocked
        self._root, self._broker, self._folder, self._stack, self._storing = root, broker, folder, stack, storing
        self.contestants = []
        self.scmaster = self._start(Scmaster(root, folder / "scmaster", queues=self._queues(_MAX_CONTESTANTS)))

    def add_floor(self):
        url, topic = self._url(), f"/topic/{self._queue()}"
        command = [seiscomp_python(self._root), "-m", "tests.on_seiscomp.floor", url, self._broker.port, topic]
        self._add("floor", command, url)

    def add_module(self, name, command, form, extra=None, ready="messaging: listening"):
        queue, url = self._queue(), self._url()
        settings = {
            "connection.server": url,
            "ActiveMQ.hostname": "127.0.0.1",
            "ActiveMQ.port": self._broker.port,
            "ActiveMQ.topic": f"/topic/{queue}",
            "ActiveMQ.hbtopic": "/topic/heartbeats",
            "ActiveMQ.messageFormat": form,
            "CAPheadlineChange": form == "cap1.2",
            "email.activate": False,
            "report.directory": self._folder / queue / "reports",
        }
        (self._folder / queue / "local").mkdir(parents=True, exist_ok=True)
        (self._folder / queue / "local" / "sceewlog.cfg").write_text(config_text(settings | (extra or {})))
        self._add(name, [*command, "--console=1", *(() if self._storing else ["--playback"])], url, ready)

    def add_sceewlog(self, form):
        self.add_module(form, COMMAND, form)

    def add_baseline(self, command, form):
        self.add_module(f"baseline, {form}", shlex.split(command), form)

    def add_rank_0(self):
        """Its peer runs too, and hears nothing."""
        keys = {"peer.activate": True, "peer.secret": "x" * 32}
        self.add_module(RANK_0, COMMAND, "qml1.2-rt", keys | {"peer.name": "first"})
        self.add_module("", COMMAND, "qml1.2-rt", keys | {"peer.name": "second", "peer.rank": 1})

    def add_drawing(self):
        self.add_module(DRAWING, COMMAND, "qml1.2-rt", {"generateReportTimeout": 0})

    def add_original(self, command, forms):
        # It does not expand @DATADIR@, and would quietly leave the city out.
        cities = {"CitiesFile": REPOSITORY / "share/sceewlog/world_cities_english.csv", "AlertTextLanguage": "en-US"}
        for form in sorted({"qml1.2-rt", "cap1.2"} & set(forms), reverse=True):
            self.add_module(f"original, {form}", shlex.split(command), form, cities, ready="")

    def add_everything(self):
        """Every kind of destination. The hung one is a second ActiveMQ that accepts connections and stays silent."""
        folder = self._folder / self._queue()
        mosquitto = Mosquitto(folder / "mosquitto").start()
        self._stack.callback(mosquitto.stop)
        fcm, mail, hung = Fcm(folder), MailServer(), Proxy(mode="silent")
        for peer in (fcm, mail, hung):
            self._stack.callback(peer.close)
        server = {"broker": "127.0.0.1", "port": mosquitto.port, "username": USER, "pass": PASSWORD, "topic": "eew"}
        (folder / "mqtt.json").write_text(json.dumps({"one": server}))
        extra = {
            **fcm.settings(),
            **{"FCM.activate": True, "EEW.script": shutil.which("true"), "EEW.comment": True},
            **{"email.activate": True, "email.smtpserver": "127.0.0.1", "email.port": mail.port},
            "email.recipients": "duty@example.org",
            "destinations": ["gfast", "cap", "phones", "hung"],
            **{"destination.gfast.type": "mqtt", "destination.gfast.authFile": folder / "mqtt.json"},
            **{"destination.cap.type": "cap-file", "destination.cap.folder": folder / "cap"},
            **{"destination.phones.type": "push", "destination.phones.minMagnitude": 3},
            **{"destination.hung.type": "activemq", "destination.hung.topic": "/topic/hung"},
            **{"destination.hung.hostname": "127.0.0.1", "destination.hung.port": hung.port},
        }
        self.add_module(EVERYTHING, COMMAND, "qml1.2-rt", extra)

    def _queues(self, count):
        return [f"{self._folder.name}{number}" for number in range(count)]

    def _queue(self):
        return self._queues(len(self.contestants) + 1)[-1]

    def _url(self):
        if self._storing:
            return self._start(Scmaster(self._root, self._folder / self._queue() / "scmaster", database=True)).url()
        return self.scmaster.url(self._queue())

    def _start(self, process):
        self._stack.callback(process.start().stop)
        return process

    def _add(self, name, command, url, ready="listening"):
        folder = self._folder / self._queue()
        (folder / "local").mkdir(parents=True, exist_ok=True)
        (folder / "local" / "global.cfg").write_text(config_text({"core.plugins": "dbsqlite3" * self._storing}))
        environment = seiscomp_environment(self._root, folder)
        if self._clocked:
            environment["PYTHONPATH"] += f"{os.pathsep}{REPOSITORY / 'bench' / 'clocked'}"
        process = self._start(Process(command, folder / "log", env=environment, cwd=folder))
        self.contestants.append(Contestant(name, process, url, folder, ready))
