"""The floor: a bare SeisComP client that answers each magnitude message with a fixed frame. Usage: URL PORT TOPIC"""

import sys

from seiscomp import client, datamodel

from tests.support.peers import Stomp


class Floor(client.Application):
    def __init__(self, url, port, topic):
        super().__init__(4, ["floor", "-H", url, "--console=1"])
        self.setDatabaseEnabled(False, False)
        self.setAutoApplyNotifierEnabled(False)
        self.setInterpretNotifierEnabled(False)
        self.setPrimaryMessagingGroup(client.Protocol.LISTENER_GROUP)
        self.addMessagingSubscription("MAGNITUDE")
        self._send = Stomp(int(port)).socket.sendall
        self._frame = f"SEND\ndestination:{topic}\n\n{'x' * 1000}\0".encode()

    def init(self):
        ready = super().init()
        print("listening" if ready else "failed", flush=True)
        return ready

    def handleMessage(self, message):
        if datamodel.NotifierMessage.Cast(message) is not None:
            self._send(self._frame)


if __name__ == "__main__":
    sys.exit(Floor(*sys.argv[1:])())
