"""Peak memory by configuration, and what the libraries take before any code of ours runs. Needs SeisComP."""

import subprocess
import sys
from contextlib import ExitStack, closing

from bench.figures import print_table
from tests.support.common import SCENARIOS, memory_mb, wait_for
from tests.support.google import Fcm
from tests.support.running import BusDaemon, BusPeer
from tests.support.servers import ActiveMq, Scmaster

_ALERTS = 9
_POLYGON = {
    "RegFilters.bnaFile": SCENARIOS / "regions.bna",
    "RegFilters.profiles": ["coast", "global"],
    "RegFilters.profile.coast.bnaPolygonName": "Pacific",
}
_LIBRARIES = {
    "Python and SeisComP's bindings": "seiscomp.client",
    "+ stomp.py": "stomp",
    "+ SQLAlchemy, for the journal": "sqlalchemy.dialects.sqlite, sqlite3",
    "+ Jinja, for the HTML report": "jinja2",
    "+ shapely and NumPy, for polygons": "shapely",
    "+ google-auth and requests, for FCM": "google.oauth2.service_account, google.auth.transport.requests",
    "+ lxml, for CAP or the feed": "lxml.etree",
}


def run(root, folder):
    with ExitStack() as stack:
        broker = ActiveMq(folder / "activemq").start()
        stack.callback(broker.kill)
        phones = stack.enter_context(closing(Fcm(folder))).settings() | {"FCM.activate": True}
        configurations = {
            "Defaults": {},
            "CAP with the city headline": {"ActiveMQ.messageFormat": "cap1.2", "CAPheadlineChange": True},
            "A BNA file": _POLYGON,
            "FCM": phones,
            "A BNA file and FCM": _POLYGON | phones,
            "The same, no journal, no HTML": _POLYGON | phones | {"journal.activate": False, "report.html": False},
        }
        rows = [["", "peak MB", "helper MB"]]
        for number, (name, settings) in enumerate(configurations.items()):
            rows.append([name, *_peaks(root, folder / str(number), broker, settings)])
    print("After the scenario alps and its report, live with SeisComP's database\n")
    print_table(rows)
    print("\nImports alone, one after another\n")
    print_table([["", "peak MB"], *zip(_LIBRARIES, _import_peaks(), strict=True)])


def _peaks(root, folder, broker, settings):
    with ExitStack() as stack:
        scmaster = Scmaster(root, folder / "scmaster", database=True).start()
        stack.callback(scmaster.kill)
        peer = stack.enter_context(closing(BusPeer(scmaster, folder)))
        daemon = stack.enter_context(
            closing(BusDaemon(folder, broker, scmaster, settings | {"metrics.activate": False}))
        )
        daemon.start().wait_for_log("database: ready")
        peer.send(peer.load(SCENARIOS / "alps.xml"))
        daemon.inbox.wait(_ALERTS)
        wait_for(lambda: "alps2020_report.txt" in daemon.log, "the report")
        (helper,) = daemon.children()
        return [f"{memory_mb(pid, 'VmHWM'):.0f}" for pid in (daemon.process.pid, helper)]


def _import_peaks():
    peak = "print(open('/proc/self/status').read().partition('VmHWM:')[2].split()[0])"
    program = "".join(f"import {modules}\n{peak}\n" for modules in _LIBRARIES.values())
    return [f"{int(kib) * 1024 / 1e6:.0f}" for kib in subprocess.check_output([sys.executable, "-c", program]).split()]
