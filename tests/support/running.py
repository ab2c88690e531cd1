"""The real program: one run of the command, or a daemon on the feed or on SeisComP."""

import json
import os
import signal
import sqlite3
import subprocess
import urllib.error
import urllib.request
from contextlib import closing, suppress
from uuid import uuid4

from tests.support.common import (
    COMMAND,
    Process,
    command_line,
    config_text,
    descendants,
    free_port,
    plain_environment,
    seiscomp_environment,
    seiscomp_python,
    wait_for,
)
from tests.support.events import feed_message
from tests.support.peers import Stomp, StompInbox
from tests.support.servers import PASSWORD, USER

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def http(url, body=None, headers=None):
    """The status and the body."""
    try:
        with _DIRECT.open(urllib.request.Request(url, body, headers or {}), timeout=20) as reply:
            return reply.status, reply.read()
    except urllib.error.HTTPError as error:
        return error.code, error.read()


def broker_keys(prefix, port, topic):
    keys = {"hostname": "127.0.0.1", "port": port, "username": USER, "password": PASSWORD, "topic": topic}
    return {prefix + key: value for key, value in keys.items()}


class Run:
    def __init__(self, folder, arguments, settings=None, stdin=b"", cwd=None, environment=None):
        self.outbox = folder / "out"
        arguments = [str(each) for each in arguments]
        if "--playback" in arguments and len(arguments) > 1:
            arguments += ["--outbox", str(self.outbox)]
        if settings is not None:
            (folder / "run.cfg").write_text(config_text(settings))
            arguments += ["--config-file", str(folder / "run.cfg")]
        environment = plain_environment(folder) | (environment or {})
        done = subprocess.run(
            [*COMMAND, *arguments], input=stdin, capture_output=True, cwd=cwd or folder, env=environment
        )
        self.status, self.stdout, self.stderr = done.returncode, done.stdout.decode(), done.stderr.decode()
        assert "Traceback" not in self.stderr, self.stderr

    @property
    def decisions(self):
        assert self.status == 0, self.stderr
        return [json.loads(line) for line in (self.outbox / "decisions.jsonl").read_text().splitlines()]

    def messages(self, destination):
        assert self.status == 0, self.stderr
        return [
            path.read_bytes()
            for path in sorted((self.outbox / destination).glob("*"), key=lambda p: int(p.name.split("-")[0]))
        ]


class Daemon(Process):
    """Its alerts go to a topic of its own, which `inbox` listens to."""

    def __init__(self, folder, broker, settings, arguments, environment):
        self.folder, self.topic, self.metrics_port = folder, f"/topic/out.{uuid4().hex}", free_port()
        self.reports, self.config_file = folder / "reports", folder / "local" / "sceewlog.cfg"
        self.settings = {
            **broker_keys("ActiveMQ.", broker.port, self.topic),
            **{"ActiveMQ.hbtopic": self.topic, "generateReportTimeout": 1, "report.directory": self.reports},
            **{"metrics.activate": True, "metrics.port": self.metrics_port, **settings},
        }
        self.configure({})
        self._broker = broker
        self.inbox = StompInbox(broker.port, self.topic)
        super().__init__([*COMMAND, *arguments], folder / "log", env=environment, cwd=folder)

    def configure(self, changes):
        self.settings |= changes
        self.config_file.parent.mkdir(parents=True, exist_ok=True)
        self.config_file.write_text(config_text(self.settings))

    def start(self, wait=True):
        """It waits for the broker too, unless the test has put something between them."""
        direct = self.settings["ActiveMQ.port"] == self._broker.port and self.settings.get("ActiveMQ.activate", True)
        signs = [self.READY, *([" activemq: "] if direct else [])]
        before = {sign: self.log.count(sign) if self.output.exists() else 0 for sign in signs}
        super().start()
        for sign in signs if wait else ():
            self.wait_for_log(sign, before[sign] + 1)
        return self

    def ask(self, *arguments):
        """A command beside it, as its user."""
        return Run(self.folder, arguments, environment=self.options["env"])

    def health(self):
        status, body = http(f"http://127.0.0.1:{self.metrics_port}/health")
        return status, json.loads(body)

    def destination(self, name):
        return next(each for each in self.health()[1]["destinations"] if each["name"] == name)

    def wait_for_count(self, name, fate, count, seconds=30):
        wait_for(
            lambda: self.destination(name)["counts"][fate] >= count,
            lambda: f"{count} {fate}:\n{self.log[-3000:]}",
            seconds,
        )

    def wait_for_journal_row(self, table, condition):
        """A stop gives the journal under a second, so a restart may rely only on what is stored before it."""
        with closing(sqlite3.connect(self.folder / "local/sceewlog/sceewlog.sqlite")) as connection:
            query = f"SELECT 1 FROM sceewlog_{table} WHERE {condition}"
            wait_for(lambda: connection.execute(query).fetchall(), query)

    def report_rows(self, event, count):
        path = self.reports / f"{event}_report.txt"

        def lines():
            with suppress(FileNotFoundError):  # it is still to come, or has just been renamed
                return found if len(found := path.read_text().splitlines()) == count + 3 else None

        return wait_for(lines, lambda: f"{count} rows:\n{self.log}")[3:]

    def close(self):
        self.kill()
        self.inbox.close()
        if self.process:
            assert "Traceback" not in self.log, self.log
            assert PASSWORD not in self.log


class FeedDaemon(Daemon):
    READY = "feed: listening"

    def __init__(self, folder, broker, settings, environment=None):
        self.feed_topic = f"/topic/feed.{uuid4().hex}"
        feed = broker_keys("ShakeAlert.", broker.port, self.feed_topic) | {"ShakeAlert.healthTopic": ""}
        settings = feed | {"ActiveMQ.messageFormat": "shakealert"} | settings
        super().__init__(folder, broker, settings, ["--feed-only"], plain_environment(folder) | (environment or {}))
        self.publisher = Stomp(broker.port)

    def publish(self, body):
        self.publisher.confirmed("SEND", self.feed_topic, body)

    def quake(self, *arguments, **options):
        self.publish(feed_message(*arguments, **options))

    def close(self):
        self.publisher.close()
        super().close()


class BusDaemon(Daemon):
    READY = "messaging: listening"

    def __init__(self, folder, broker, scmaster, settings, arguments=()):
        plugins = "dbsqlite3" if scmaster.database else ""
        settings = {"connection.server": scmaster.url(), "core.plugins": plugins} | settings
        arguments = ["--console=1", *arguments, *(() if scmaster.database else ["--playback"])]
        super().__init__(folder, broker, settings, arguments, seiscomp_environment(scmaster.root, folder))

    def own_process(self):
        """The process in sceewlog's Python, which the adapter started."""
        return next((pid for pid in self.children() if command_line(pid)[1:2] == ["-c"]), None)

    def kill(self):
        """Both sides at once, as a power cut would."""
        family = descendants(self.process.pid) if self.process and self.process.poll() is None else []
        if family:
            self.process.send_signal(signal.SIGSTOP)
        for pid in family:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        super().kill()
        wait_for(lambda: not any(map(command_line, family)), "the end of its processes")


class BusPeer:
    def __init__(self, scmaster, folder):
        self._folder = folder
        command = [seiscomp_python(scmaster.root), "-m", "tests.on_seiscomp.bus_peer", scmaster.url()]
        environment = seiscomp_environment(scmaster.root, folder)
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=environment
        )
        assert self._process.stdout.readline(), "the peer could not connect"

    def ask(self, *request):
        print(json.dumps(request, default=str), file=self._process.stdin, flush=True)

    def answer(self):
        return json.loads(self._process.stdout.readline())

    def call(self, *request):
        self.ask(*request)
        return self.answer()

    def load(self, source):
        """A path or XML text. Each message as index, kind and ID."""
        if isinstance(source, str):
            (path := self._folder / f"{uuid4().hex}.xml").write_text(source)
            source = path
        return self.call("load", source)

    def send(self, messages):
        self.call("send", [index for index, _, _ in messages])

    def close(self):
        self._process.kill()
        self._process.communicate()
