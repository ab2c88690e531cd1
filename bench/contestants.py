"""The programs that the latency benchmark times. Each has a queue of scmaster and a topic to itself."""

import json
import shlex
import shutil
import sys
from dataclasses import dataclass, field

from tests.support.common import COMMAND, REPOSITORY, Process, config_text, seiscomp_environment
from tests.support.google import Fcm
from tests.support.peers import MailServer, Proxy
from tests.support.servers import PASSWORD, USER, Mosquitto

FORMATS = ("qml1.2-rt", "sc3ml", "shakealert", "cap1.2")
EVERYTHING = "qml1.2-rt, all on, one hung"


@dataclass
class Contestant:
    name: str
    process: Process
    queue: str
    ready: str = "listening"
    latencies: list = field(default_factory=list)
    largest: int = 0
    after_idle: float | None = None

    @property
    def topic(self):
        return f"/topic/{self.queue}"


class Field:
    def __init__(self, scmaster, broker, folder, stack):
        self._scmaster, self._broker, self._folder, self._stack = scmaster, broker, folder, stack
        self.contestants = []

    def add_floor(self):
        queue = self._queue()
        command = [sys.executable, "-m", "bench.floor", self._scmaster.url(queue), self._broker.port, f"/topic/{queue}"]
        self._add("floor", command)

    def add_module(self, name, command, form, extra=None, ready="messaging: listening"):
        queue = self._queue()
        settings = {
            "connection.server": self._scmaster.url(queue),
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
        self._add(name, [*command, "--playback", "--console=1"], ready)

    def add_sceewlog(self, form):
        self.add_module(form, COMMAND, form)

    def add_original(self, command):
        # It does not expand @DATADIR@, and would quietly leave the city out.
        cities = {"CitiesFile": REPOSITORY / "share/sceewlog/world_cities_english.csv", "AlertTextLanguage": "en-US"}
        for form in ("qml1.2-rt", "cap1.2"):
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

    def _queue(self):
        return f"q{len(self.contestants)}"

    def _add(self, name, command, ready="listening"):
        queue = self._queue()
        environment = seiscomp_environment(self._scmaster.root, self._folder / queue)
        (self._folder / queue / "local").mkdir(parents=True, exist_ok=True)
        (self._folder / queue / "local" / "global.cfg").write_text('core.plugins = ""\n')
        process = Process(command, self._folder / queue / "log", env=environment).start()
        self._stack.callback(process.stop)
        self.contestants.append(Contestant(name, process, queue, ready))
