"""`sceewlog serve` as a process or on a thread, and a journal that a test writes as the daemon would."""

import asyncio
import json
import threading
import time
from dataclasses import replace
from datetime import timedelta
from http.client import HTTPConnection
from math import inf
from urllib.parse import urlsplit

from sceewlog.assembly.rules import build_rules
from sceewlog.core.decider import Decider
from sceewlog.model import NOT_EXISTING, Event, EventChanged, FeedInfo, Magnitude
from sceewlog.sources.timeline import shifted
from sceewlog.store import records
from sceewlog.store.database import Database
from sceewlog.store.pruning import prune
from sceewlog.web import server
from sceewlog.web.app import build_apps
from tests.support.common import COMMAND, Process, config_text, free_port, plain_environment, wait_for
from tests.support.events import T0, configuration, update_items
from tests.support.running import http

POLLING = {"serve.rateLimit": 1_000_000}  # tests wait by asking a hundred times a second


class Server(Process):
    def __init__(self, folder, settings):
        ports = {"serve.port": free_port(), "serve.operatorPort": free_port()}
        self.public, self.pages = (f"http://127.0.0.1:{port}" for port in ports.values())
        (folder / "serve.cfg").write_text(config_text(POLLING | settings | ports))
        command = [*COMMAND, "serve", "--config-file", folder / "serve.cfg"]
        super().__init__(command, folder / "serve.log", ports["serve.operatorPort"], env=plain_environment(folder))

    def ask(self, name, body=None, **headers):
        body = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        status, answer = http(f"{self.public}/LaWebApi/rest/{name}", body, headers)
        assert json.loads(answer)["code"] == status
        return status, json.loads(answer)["msg"]

    def events(self):
        status, answer = self.ask("getEvents")
        assert status == 200, answer
        return answer


class Pages:
    """The same server on a thread of the test."""

    def __init__(self, settings):
        self.apps = build_apps(configuration(settings))
        sockets = [server.listen("", "127.0.0.1", free_port()) for _ in range(2)]
        self.port = sockets[1].getsockname()[1]
        self.public, self.url = (f"http://127.0.0.1:{each.getsockname()[1]}" for each in sockets)
        self._server = server.Server(self.apps, self.port)
        self._thread = threading.Thread(target=asyncio.run, args=(self._serve(sockets),), daemon=True)
        self._thread.start()
        wait_for(lambda: self._server.started)

    async def _serve(self, sockets):
        self._loop = asyncio.get_running_loop()
        await self._server.serve(sockets)

    def hang(self):
        """Connections stay open and silent until the returned function is called."""
        released = threading.Event()
        self._loop.call_soon_threadsafe(released.wait)
        return released.set

    def close(self):
        self._server.should_exit = True
        self._thread.join(30)


class WrittenJournal:
    """Synthetic earthquakes of the present, decided by the real core. `status` is saved until it is set to None."""

    def __init__(self, url):
        self.settings = {"journal.url": url}
        self.database = Database(url, "sceewlog")
        self.database.prepare()
        self._lock, self._closed = threading.Lock(), threading.Event()
        self.clear()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def clear(self):
        chosen = configuration({"RegFilters.profiles": "", "magAssociation.activate": "false"}).settings
        self._decider, self._events = Decider(chosen, build_rules(chosen), inf), {}
        with self._lock:
            list(prune(self.database, time.time() + 1e6, 0))
        self.report()

    def report(self, **changes):
        healthy = {"healthy": True, "running": True, "started": time.time(), "links": {"bus": ""}, "destinations": []}
        self.status = healthy | changes
        self.save_status()

    def save_status(self, age_s=0, last=False):
        with self._lock, self.database.engine.begin() as connection:
            if self.status:
                records.save_status(connection, "sceewlog", time.time() - age_s, self.status)
            self.status = None if last else self.status

    def write(self, entries):
        with self._lock, self.database.engine.begin() as connection:
            records.Writer("sceewlog").write(connection, entries)
        return entries

    def decide(self, event="ev", value=6.0, ago_s=5, decided_ago_s=0, test=False, contours=(), **place):
        """The event's next update. `ago_s` is the age of its origin, and counts at its first."""
        number, origin_time = self._events.get(event, (0, time.time() - ago_s))
        self._events[event] = number + 1, origin_time
        items = update_items(number + 1, value, event=event, **{"latitude": 35.77, "longitude": -117.6} | place)
        if test or contours:
            feed = FeedInfo(number, test, contours)
            items = [replace(each, feed=feed) if isinstance(each, Magnitude) else each for each in items]
        items = shifted(items, timedelta(seconds=origin_time - T0.timestamp()))
        return self._decider.feed(items, time.time() - decided_ago_s)

    def quake(self, *arguments, **options):
        return self.write(self.decide(*arguments, **options))[0]

    def cancel(self, event="ev"):
        return self.hear(EventChanged(Event(event, NOT_EXISTING)))

    def hear(self, *items):
        return self.write(self._decider.feed(items, time.time()))

    def close(self):
        self._closed.set()
        self._thread.join(30)
        self.database.engine.dispose()

    def _beat(self):
        while not self._closed.wait(1):
            self.save_status()


class Viewer:
    """Reads the live display's stream, as a page does."""

    def __init__(self, url):
        self.quakes, self.setup = {}, None
        self._connection = HTTPConnection(urlsplit(url).netloc, timeout=30)
        self._connection.request("GET", "/live/events")
        self.response = self._connection.getresponse()

    def beat(self):
        name = None
        while line := self.response.readline().decode():
            field, _, value = line.strip().partition(": ")
            name = value if field == "event" else name
            if field == "data" and name == "beat":
                return json.loads(value)
            if field == "data" and name == "quake":
                self.quakes[json.loads(value)["key"]] = json.loads(value)
            if field == "data" and name == "setup":
                self.setup = json.loads(value)
        return None

    def shown(self):
        """As of the next beat: each earthquake's events, with the number of their last alert."""
        groups = self.beat()["earthquakes"] or []
        alerts = [[self.quakes[key]["geojson"]["alert"] for key in keys] for keys in groups]
        return [[f"{each['eventId']} {each['kind']} {each['number']}" for each in group] for group in alerts]

    def close(self):
        self.response.close()
        self._connection.close()
