"""What can be timed without SeisComP: from a decoded update to the socket, and building a large push."""

import multiprocessing
import re
import socket
import statistics
import time
from dataclasses import replace

from bench.contestants import FORMATS
from bench.figures import percentile, print_table
from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.config.load import apply_overrides, configure
from sceewlog.config.paths import Installation
from sceewlog.daemon.daemon import Daemon
from sceewlog.formats.sample import sample_alert
from sceewlog.model import Magnitude
from sceewlog.readers.documents import read_document
from sceewlog.sources.timeline import timeline
from tests.support.common import SCENARIOS, wait_for
from tests.support.events import sent


def configuration(folder, *overrides):
    entries = {}
    apply_overrides(entries, overrides)
    return configure(entries, Installation("sceewlog", folder, folder))


def _sink(listener, arrivals):
    """Reads frames, notes when each alert was whole, and gives receipts."""
    while True:
        connection, pending = listener.accept()[0], b""
        while data := connection.recv(2**20):
            arrived = time.monotonic()
            *frames, pending = (pending + data).split(b"\0")
            for frame in frames:
                if frame.startswith(b"CONNECT"):
                    connection.sendall(b"CONNECTED\nversion:1.1\n\n\0")
                elif receipt := re.search(rb"\nreceipt:(\w+)", frame[:200]):
                    connection.sendall(b"RECEIPT\nreceipt-id:" + receipt[1] + b"\n\n\0")
                if frame.startswith(b"SEND"):
                    arrivals.send(arrived)


def update_to_socket(folder, rounds):
    listener = socket.create_server(("127.0.0.1", 0))
    arrivals, theirs = multiprocessing.Pipe(duplex=False)
    multiprocessing.Process(target=_sink, args=(listener, theirs), daemon=True).start()
    elm, rows = (SCENARIOS / "elm.xml").read_bytes(), [["", "median ms", "p99 ms"]]
    address = "ActiveMQ.hostname=127.0.0.1", f"ActiveMQ.port={listener.getsockname()[1]}", "ActiveMQ.hbtopic="
    for form in FORMATS:
        choice = f"ActiveMQ.messageFormat={form}", f"CAPheadlineChange={form == 'cap1.2'}", "generateReportTimeout=60"
        daemon = Daemon(configuration(folder / form, *address, *choice, "report.activate=false"))
        daemon.links["bus"] = ""
        daemon.start()
        daemon.wait_for_recent_events()
        wait_for(lambda daemon=daemon: daemon.status()["healthy"])
        latencies = []
        for number in range(rounds):
            for step in timeline([read_document(elm.replace(b"elm2020", b"elm%d" % number), "elm")]):
                start = time.monotonic()
                if daemon.receive(step.items):
                    latencies.append(arrivals.recv() - start)
                time.sleep(0.03 if isinstance(step.items[0], Magnitude) else 0)
        daemon.stop()
        rows.append([form, statistics.median(latencies) * 1e3, percentile(latencies, 99) * 1e3])
    print(f"From the decoded update to a loopback socket; {len(latencies)} updates each\n")
    print_table(rows)


def push(folder):
    settings = configuration(folder, "ActiveMQ.activate=false", "destinations=phones", "destination.phones.type=push")
    formats, alert = Formats(settings), replace(sample_alert(), test=False)
    rows = [["magnitude", "cells", "requests", "median ms", "slowest ms"]]
    for value in (4.5, 5.5, 6.5, 7.5):
        origin = replace(alert.update.origin, latitude=34.0, longitude=-118.0)
        update = replace(alert.update, origin=origin, magnitude=replace(alert.update.magnitude, value=value))
        update, times = replace(update, rupture_length_km=None), []
        for _ in range(50):
            (destination,), start = Destinations(formats, offline=True).all(), time.perf_counter()
            messages = sent(destination, replace(alert, update=update))
            times.append((time.perf_counter() - start) * 1e3)
        cells = {cell for message in messages for cell in message.note["cells"]}
        assert cells, "nothing was pushed"
        rows.append([str(value), len(cells), len(messages), statistics.median(times), max(times)])
    print("Building every request of a first push; H3 resolution 4, two languages, 10 km under Los Angeles\n")
    print_table(rows)
