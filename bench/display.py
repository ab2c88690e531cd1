"""Times alerts from the daemon's decision to the live display: on the screen in Chromium, and at every other viewer."""

import argparse
import json
import os
import re
import selectors
import socket
import sqlite3
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from urllib.parse import urlsplit

from bench.figures import percentile, print_table
from sceewlog.times import from_epoch, iso, parse_time
from tests.support.browser import chromium, missing_for_browser, set_screen
from tests.support.common import wait_for
from tests.support.events import feed_message
from tests.support.running import FeedDaemon
from tests.support.servers import ActiveMq
from tests.support.serving import Server

_UPDATES = 10
_PAUSE_S = 0.53  # no multiple of any timer on the way
# A mark joins the frame that shows a new magnitude, and Element Timing tells when that frame was presented.
_WATCH = """
window.painted = {};
new PerformanceObserver((list) => list.getEntries().forEach((entry) => {
  painted[entry.identifier] ??= (performance.timeOrigin + entry.renderTime) / 1000;
})).observe({ type: "element" });
let shown, mark;
new MutationObserver(() => {
  const text = document.querySelector(".magnitude")?.textContent;
  if (text === shown || !(shown = text)) return;
  mark?.remove();
  mark = document.getElementById("brand").insertAdjacentElement("afterend", document.createElement("div"));
  mark.setAttribute("elementtiming", text);
  mark.textContent = "·";
}).observe(document.getElementById("earthquakes"), { childList: true, subtree: true });
"""


class Crowd:
    """Viewers that read the stream and draw nothing, as their screens would be on other machines."""

    def __init__(self, url, count):
        self._selector = selectors.DefaultSelector()
        for _ in range(count):
            viewer = socket.create_connection((urlsplit(url).hostname, urlsplit(url).port))
            viewer.sendall(b"GET /live/events HTTP/1.1\r\nHost: localhost\r\n\r\n")
            self._selector.register(viewer, selectors.EVENT_READ, bytearray())

    def await_alert(self):
        """The time of its decision, and when the last viewer had all of it."""
        missing, deadline = {key.fd for key in self._selector.get_map().values()}, time.time() + 30
        while missing:
            assert time.time() < deadline, f"{len(missing)} viewers got no alert"
            for key, _ in self._selector.select(1):
                key.data.extend(key.fileobj.recv(1 << 20))
                if (start := key.data.find(b"event: quake")) >= 0 and key.data.find(b"\n\n", start) >= 0:
                    last = bytes(key.data[start:])
                    key.data.clear()
                    missing.discard(key.fd)
        arrived = time.time()
        return parse_time(
            json.loads(re.search(b"data: (.*)", last)[1])["geojson"]["alert"]["issued"]
        ).timestamp(), arrived

    def close(self):
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()


def _earthquake(daemon, name):
    """Publishes a synthetic earthquake that grows from M 4.6 to 7.3, and yields after each update."""
    origin = iso(from_epoch(time.time() - 5), 3).encode()
    for version in range(_UPDATES):
        value = round(4.6 + 0.3 * version, 1)
        message = feed_message(name, version, value, latitude=35.77, longitude=-117.6)
        daemon.publish(re.sub(b' timestamp="[^"]*"', b"", message).replace(b"2024-03-09T14:05:20.000Z", origin))
        yield f"M {value}"
        time.sleep(_PAUSE_S)


def _forget(journal):
    """Empties the journal, so that the next earthquake meets a quiet page. Returns the daemon's delivery times."""
    with closing(sqlite3.connect(journal, timeout=30)) as connection, connection:
        query = "SELECT latency FROM sceewlog_deliveries WHERE destination = 'activemq' AND fate = 'delivered'"
        latencies = [latency for (latency,) in connection.execute(query)]
        for table in ("decisions", "updates", "deliveries"):
            connection.execute(f"DELETE FROM sceewlog_{table}")
    return latencies


def _cpu_s(process):
    fields = Path(f"/proc/{process.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def measure(folder, options, stack):
    broker = ActiveMq(folder / "activemq").start()
    stack.callback(broker.stop)
    settings = {"report.sites": "Los Angeles:34.05:-118.24", "serve.maxViewers": options.viewers + 1}
    daemon = stack.enter_context(closing(FeedDaemon(folder, broker, {"generateReportTimeout": 3600}))).start()
    server = Server(folder, settings).start()
    stack.callback(server.stop)
    journal, alone, watched = folder / "local/sceewlog/sceewlog.sqlite", [], []
    for number in range(-1, 3):  # the first warms the broker up
        list(_earthquake(daemon, f"alone{number}"))
        alone += _forget(journal)[: _UPDATES * (number >= 0)]

    crowd = stack.enter_context(closing(Crowd(server.pages, options.viewers - 1)))
    browser = stack.enter_context(chromium())
    set_screen(browser, *options.screen)
    browser.get(server.pages + "/live")
    browser.execute_script(_WATCH)
    quiet = "return document.body.dataset.state === 'quiet' && !!document.querySelector('.city')"
    first, later, streamed = [], [], []
    started, cpu_s = time.monotonic(), _cpu_s(server)
    for number in range(options.rounds):
        wait_for(lambda: browser.execute_script(quiet))
        browser.execute_script("painted = {}")
        time.sleep(1)
        decided = {}
        for magnitude in _earthquake(daemon, f"watched{number}"):
            decided[magnitude], arrived = crowd.await_alert()
            streamed.append(arrived - decided[magnitude])
        painted = browser.execute_script("return painted")
        assert painted.keys() == decided.keys(), f"never painted: {decided.keys() - painted.keys()}"
        delays = [painted[magnitude] - decided[magnitude] for magnitude in decided]
        first, later, watched = [*first, delays[0]], later + delays[1:], watched + _forget(journal)
    share = (_cpu_s(server) - cpu_s) / (time.monotonic() - started)

    rows = {
        "painted: first alert": first,
        "painted: update": later,
        "received by the last viewer": streamed,
        "at the broker, with viewers": watched,
        "at the broker, with none": alone,
    }
    print(f"{options.viewers} viewers, one of them Chromium at {options.screen[0]} x {options.screen[1]} without a GPU")
    figures = [
        [name, len(times), *(1000 * percentile(times, each) for each in (50, 95, 100))] for name, times in rows.items()
    ]
    print_table([["ms from the decision", "alerts", "median", "95 %", "worst"], *figures])
    print(f"serve: {share:.0%} of a core, {server.memory_mb():.0f} MB; load average {os.getloadavg()[0]:.1f}")


def main():
    parser = argparse.ArgumentParser("python -m bench.display", description=__doc__)
    parser.add_argument("--viewers", type=int, default=200, help="2 or more (default: 200)")
    parser.add_argument("--rounds", type=int, default=10, help=f"earthquakes of {_UPDATES} alerts (default: 10)")
    parser.add_argument("--screen", type=int, nargs=2, default=(1920, 1080), metavar=("WIDTH", "HEIGHT"))
    options = parser.parse_args()
    if options.viewers < 2 or options.rounds < 1:
        parser.error("it needs at least 2 viewers and 1 round")
    if missing := missing_for_browser():
        sys.exit(f"{missing} is not installed")
    with tempfile.TemporaryDirectory(prefix="sceewlog-bench-") as folder, ExitStack() as stack:
        measure(Path(folder), options, stack)


if __name__ == "__main__":
    main()
