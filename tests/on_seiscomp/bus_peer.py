"""Another client of scmaster, in a process of its own. It answers each line of JSON with one."""

import json
import sys
import time

from seiscomp import client, datamodel

from tests.on_seiscomp import bus_messages


class Peer:
    def __init__(self, url):
        self._url = url
        self._messages = []
        self._comments = []
        self._others = {}
        self.connect()

    def connect(self, name=""):
        self._connection = bus_messages.connect(self._url, name)

    def subscribe(self, group):
        self._connection.subscribe(group)

    def load(self, path):
        start = len(self._messages)
        self._messages += (bus_messages.load_recording if path.endswith(".gz") else bus_messages.load)(path)
        return [[index, each.kind, each.id] for index, each in enumerate(self._messages) if index >= start]

    def send(self, indexes):
        for index in indexes:
            self._send(self._messages[index].group, self._messages[index].message)

    def send_to_group(self, group, indexes):
        for index in indexes:
            self._send(group, self._messages[index].message)

    def send_to(self, url, indexes, rest_s=0):
        """Returns when the sending began. The rest keeps the answer from competing with what is timed."""
        if url not in self._others:
            self._others[url] = bus_messages.connect(url, "")
        start = time.monotonic()
        for index in indexes:
            assert self._others[url].send(self._messages[index].group, self._messages[index].message), url
        time.sleep(rest_s)
        return start

    def send_swarm(self, updates):
        for event, step, first in updates:
            self._send("PICK", bus_messages.noise_pick(f"noise{step}"))
            self._send("MAGNITUDE", bus_messages.swarm_update(event, step, first))

    def command(self, event, action, parameters):
        self._send("EVENT", bus_messages.command(event, action, parameters))

    def send_together(self, indexes, order):
        """The notifiers of several messages in one, in the given order."""
        notifiers = [datamodel.Notifier.Cast(each) for index in indexes for each in self._messages[index].message]
        self._send(
            "MAGNITUDE", bus_messages.envelope([(notifiers[at].parentID(), notifiers[at].object()) for at in order])
        )

    def remove_event(self, name):
        self._send("EVENT", bus_messages.envelope([("EventParameters", datamodel.Event(name))], datamodel.OP_REMOVE))

    def health_reports(self):
        self._connection.subscribe(client.Protocol.STATUS_GROUP)
        packet = self._receive(1000)[1]
        return [packet.payload] if packet and packet.type == client.Packet.Status else []

    def comments(self):
        while True:
            message, _, status = self._receive(50)
            if status != client.OK:
                return self._comments
            for notifier in map(datamodel.Notifier.Cast, message or ()):
                comment = datamodel.Comment.Cast(notifier.object())
                if comment:
                    self._comments.append([notifier.parentID(), comment.id(), comment.text()])

    def _receive(self, wait_ms):
        for value in (0, wait_ms):  # only a change arms the time-out
            self._connection.setTimeout(value)
        return self._connection.recv()

    def _send(self, group, message):
        assert self._connection.send(group, message), self._connection.lastErrorMessage()


if __name__ == "__main__":
    peer = Peer(sys.argv[1])
    print("null", flush=True)
    for line in sys.stdin:
        method, *arguments = json.loads(line)
        print(json.dumps(getattr(peer, method)(*arguments)), flush=True)
