"""The proportional memory of all the module's processes, by configuration. Needs SeisComP."""

import shlex
from contextlib import ExitStack, closing

from bench.figures import print_table
from tests.support.common import COMMAND, SCENARIOS, proportional_mb, wait_for
from tests.support.google import Fcm
from tests.support.running import BusDaemon, BusPeer
from tests.support.servers import ActiveMq, Scmaster

_ALERTS = 9
_POLYGON = {
    "RegFilters.bnaFile": SCENARIOS / "regions.bna",
    "RegFilters.profiles": ["coast", "global"],
    "RegFilters.profile.coast.bnaPolygonName": "Pacific",
}


def run(root, folder, baseline):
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
        commands = {"MB": COMMAND} | ({"baseline MB": shlex.split(baseline)} if baseline else {})
        rows = [["", *commands]]
        for number, (name, settings) in enumerate(configurations.items()):
            folders = (folder / f"{number}-{column}" for column in range(len(commands)))
            rows.append(
                [
                    name,
                    *(_measure(root, *each, broker, settings) for each in zip(folders, commands.values(), strict=True)),
                ]
            )
    print("PSS of all processes after the scenario alps and its report, live with SeisComP's database\n")
    print_table(rows)


def _measure(root, folder, command, broker, settings):
    with ExitStack() as stack:
        scmaster = Scmaster(root, folder / "scmaster", database=True).start()
        stack.callback(scmaster.kill)
        daemon = BusDaemon(folder, broker, scmaster, settings | {"metrics.activate": False})
        daemon.command[: len(COMMAND)] = command
        stack.enter_context(closing(daemon)).start().wait_for_log("database: ready")
        # The publisher ends first, or it would carry a share of the bindings.
        with closing(BusPeer(scmaster, folder)) as peer:
            peer.send(peer.load(SCENARIOS / "alps.xml"))
            daemon.inbox.wait(_ALERTS)
        wait_for(lambda: "alps2020_report.txt" in daemon.log, "the report")
        return f"{proportional_mb(daemon.process.pid):.0f}"
