"""Two hosts, each with its own scmaster and event IDs, one ActiveMQ and the FCM stand-in. Needs SeisComP."""

import json
import os
import signal
import time
from contextlib import ExitStack, closing
from datetime import datetime, timedelta, timezone
from itertools import count

from lxml import etree

from tests.support.checks import text
from tests.support.common import descendants, wait_for
from tests.support.events import an_alert, moved_to, offline, scml, sent
from tests.support.google import Fcm, bands
from tests.support.in_process import PUSH
from tests.support.peers import Proxy
from tests.support.running import BusDaemon, BusPeer
from tests.support.servers import Scmaster

SECRET = "a secret of more than thirty-two characters"
FAULTS = ("kill -9", "SIGSTOP", "bus lost", "FCM refuses", "FCM hangs", "peer link cut")


class Host:
    """Its bus, FCM and the peers' topic each lie behind a proxy of its own."""

    def __init__(self, rank, root, folder, broker, fcm, stack, settings):
        self.scmaster = Scmaster(root, folder / "scmaster").start()
        stack.callback(self.scmaster.kill)
        ports = self.scmaster.port, int(fcm.url.rpartition(":")[2]), broker.port
        self.bus, self.fcm, self.link = (stack.enter_context(closing(Proxy(port))) for port in ports)
        self.publisher = stack.enter_context(closing(BusPeer(self.scmaster, folder)))
        own = {"peer.activate": True, "peer.name": f"host{rank}", "peer.rank": rank, "peer.secret": SECRET}
        own |= {"peer.port": self.link.port, "connection.server": f"127.0.0.1:{self.bus.port}/playback"}
        own |= {"FCM.endpoint": f"http://127.0.0.1:{self.fcm.port}", "report.html": False}
        own |= {"ActiveMQ.activate": True, "ActiveMQ.messageFormat": "shakealert", "ActiveMQ.cancel": True}
        chosen = PUSH | fcm.settings() | own | settings
        self.daemon = stack.enter_context(closing(BusDaemon(folder, broker, self.scmaster, chosen)))

    def hears_its_peer(self):
        status = self.daemon.health()[1]
        return status["healthy"] and any(peer["alive"] for peer in status["peers"])

    def break_down(self, fault):
        if fault == "kill -9":
            self.daemon.kill()
        elif fault == "SIGSTOP":
            self._signal(signal.SIGSTOP)
        else:
            proxy = self.bus if fault == "bus lost" else self.link if fault == "peer link cut" else self.fcm
            proxy.set("silent" if fault == "FCM hangs" else "refuse")

    def recover(self, fault):
        if fault == "kill -9":
            self.daemon.start()
        elif fault == "SIGSTOP":
            self._signal(signal.SIGCONT)
        for proxy in (self.bus, self.fcm, self.link):
            if fault == "FCM hangs" and proxy is self.fcm:
                proxy.set("reset")
            proxy.set("forward")

    def _signal(self, number):
        for pid in (*descendants(self.daemon.process.pid), self.daemon.process.pid):
            os.kill(pid, number)


class Pair:
    def __init__(self, root, folder, broker, settings=None):
        self._stack, self._serial = ExitStack(), count()
        try:
            self.fcm = self._stack.enter_context(closing(Fcm(folder)))
            topics = {"peer.topic": f"/topic/peers.{os.getpid()}.{time.monotonic_ns()}"} | (settings or {})
            self.hosts = [Host(n, root, folder / f"host{n}", broker, self.fcm, self._stack, topics) for n in (0, 1)]
            first, second = (host.daemon for host in self.hosts)
            second.configure({"ActiveMQ.topic": first.topic})
            self.inbox = first.inbox
            for daemon in (first, second):
                daemon.start()
            self.wait_until_well()
        except BaseException:
            self.close()
            raise

    def wait_until_well(self):
        wait_for(lambda: all(host.hears_its_peer() for host in self.hosts), "the hosts to hear each other", 60)
        wait_for(
            lambda: not any(each["waiting"] for host in self.hosts for each in host.daemon.health()[1]["destinations"])
        )

    def earthquake(self, values):
        """Each is far from those before it."""
        number = next(self._serial)
        return Earthquake(self, f"q{number}", values, -30.0 + 15 * (number // 20 % 5), -170.0 + 17 * (number % 20))

    def close(self):
        self._stack.close()


class Earthquake:
    """Both systems locate it, each under an ID of its own."""

    def __init__(self, pair, name, values, latitude, longitude):
        self._pair, self._values, self._place = pair, values, {"latitude": latitude, "longitude": longitude}
        self.ids = [f"{name}a", f"{name}b"]
        self._first_push, self._first_frame = len(pair.fcm.messages), len(pair.inbox.messages)
        began = datetime.now(timezone.utc) - timedelta(seconds=7 + len(values))
        self._updates = []
        for host, event in zip(pair.hosts, self.ids, strict=True):
            messages = host.publisher.load(moved_to(scml(values, event, **self._place), began))
            host.publisher.send([each for each in messages if each[1] in ("origin", "event", "association")])
            self._updates.append([each for each in messages if each[1] == "magnitude"])

    def publish(self, index, ranks=(0, 1)):
        """Returns when that began."""
        start = time.monotonic()
        for rank in ranks:
            self._pair.hosts[rank].publisher.send([self._updates[rank][index]])
        return start

    def remove(self, rank):
        self._pair.hosts[rank].publisher.call("remove_event", self.ids[rank])

    def alerts(self):
        """Each as its ID, version, type and magnitude, and when it came."""
        frames = [
            (etree.fromstring(frame.body), frame.time) for frame in self._pair.inbox.messages[self._first_frame :]
        ]
        return [
            (root[0].get("id"), int(root.get("version")), root.get("message_type"), float(text(root, "mag")), when)
            for root, when in frames
        ]

    def arrival(self, index, seconds=30):
        """When that update first came."""
        times = wait_for(lambda: [each[-1] for each in self.alerts() if each[3] == self._values[index]], "it", seconds)
        return times[0]

    def pushes(self):
        return self._pair.fcm.messages[self._first_push :]

    def cells_called_for(self, index):
        messages = sent(offline(PUSH), an_alert(value=self._values[index], **self._place))
        return dict(bands(json.loads(message.body)["message"] for message in messages))

    def last_cell(self, wanted, seconds=30):
        """When the last of these cells had been told its band."""

        def reached():
            missing = dict(wanted)
            for message, when in zip(self.pushes(), self._pair.fcm.taken_at[self._first_push :], strict=False):
                for topic, band in bands([message]):
                    if missing.get(topic, 99) <= band:
                        del missing[topic]
                if not missing:
                    return when
            time.sleep(0.05)
            return None

        return wait_for(reached, "all cells", seconds)
