"""`sceewlog --check-config`"""

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.config.advice import advice, guards_to_consider
from sceewlog.daemon.daemon import Daemon
from sceewlog.daemon.summary import destinations_of, settings_in_force
from sceewlog.logs import log, printable


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for("--check-config [options]", "Load every setting and file as a start would, but contact nobody.")
    parser.add_argument("--check-config", action="store_true", help="exit status 1 if the daemon would not start")
    parser.add_argument("--savedir", metavar="DIR", help="where reports would go")
    options, configuration = parse(parser, name, arguments)
    print(*map(printable, settings_in_force(configuration)), sep="\n", flush=True)
    try:
        daemon = Daemon(configuration, options.savedir)
    finally:
        remarks = advice(configuration)
        for line in remarks:
            log.warning("%s", line)
    lines = [*destinations_of(daemon), *(f"Advice: {line}" for line in guards_to_consider(configuration))]
    print("", *map(printable, lines), f"No errors; warnings: {len(remarks)}", sep="\n")
    return 0
