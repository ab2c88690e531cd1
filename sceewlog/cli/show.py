"""`sceewlog --playback FILE... --show`: a replay into a journal of its own, and the pages that show that journal."""

import argparse
import signal
import sys
import threading
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.cli.serve import require_extra
from sceewlog.config.load import Configuration
from sceewlog.readers.documents import read_documents
from sceewlog.replay.showing import Showing
from sceewlog.sources.timeline import timeline

_LOOPBACK = "127.0.0.1"


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for(
        "--playback FILE... --show [options]", "Play an earthquake into the live display. It contacts nobody."
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="whatever --playback reads")
    for flag in ("--playback", "--show"):
        parser.add_argument(flag, action="store_true", help=argparse.SUPPRESS)
    # Not serve.operatorPort: a wall screen that waits there for the real server must not find a recording.
    parser.add_argument("--port", type=int, default=0, metavar="N", help="listen on this port, not on any free one")
    options, configuration = parse(parser, name, [each.removeprefix("--playback=") for each in arguments])
    if not 0 <= options.port <= 65535:
        parser.error("--port must be from 1 to 65535")
    require_extra("--show")
    from sceewlog.web.app import build_apps
    from sceewlog.web.server import Server, listen

    steps = timeline(read_documents(options.files, configuration.settings.input))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # so that the folder is removed
    with TemporaryDirectory(prefix="sceewlog-show-", ignore_cleanup_errors=True) as folder:
        showing = Showing(_apart(configuration, Path(folder)), steps)
        apps, listener = build_apps(showing.with_a_site(), replay=True), listen("--port", _LOOPBACK, options.port)
        port = listener.getsockname()[1]
        print(f"Open http://{_LOOPBACK}:{port}/live in a browser. The earthquake begins when you do.")
        print("Reload the page after the last alert to see it again. Ctrl+C ends the show.", flush=True)
        threading.Thread(target=showing.run, args=(lambda: apps.broadcast.joined,), name="show", daemon=True).start()
        try:
            Server(apps, port).run([listener])
        finally:
            showing.stop()
    return 0


def _apart(configuration: Configuration, folder: Path) -> Configuration:
    """With a journal of its own, and no tiles from elsewhere."""
    settings = configuration.settings
    journal = replace(settings.journal, active=True, url=f"sqlite:///{folder / 'journal.sqlite'}")
    serve = replace(settings.serve, tile_url="", tile_credit="")
    return replace(configuration, settings=replace(settings, journal=journal, serve=serve))
