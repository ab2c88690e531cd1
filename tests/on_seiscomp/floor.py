"""The floor: a bare SeisComP client that answers each magnitude message with a fixed frame. Usage: URL PORT TOPIC"""

import socket
import sys

from seiscomp import client, datamodel


class Floor(client.Application):
    def __init__(self, url, port, topic):
        super().__init__(4, ["floor", "-H", url, "--console=1"])
        self.setDatabaseEnabled(False, False)
        self.setAutoApplyNotifierEnabled(False)
        self.setInterpretNotifierEnabled(False)
        self.setPrimaryMessagingGroup(client.Protocol.LISTENER_GROUP)
        self.addMessagingSubscription("MAGNITUDE")
        broker = socket.create_connection(("127.0.0.1", int(port)))
        broker.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        broker.sendall(b"CONNECT\n\n\0")
        broker.recv(1000)
        self._send = broker.sendall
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
