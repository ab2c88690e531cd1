"""`sceewlog serve`, and the module `sceewlog_serve` that runs it."""

import logging
import sys
from pathlib import Path

from sceewlog import cli
from sceewlog.cli.arguments import parse, parser_for
from sceewlog.cli.background import go_into_background, hold_lock, log_to_file
from sceewlog.errors import InputError, require
from sceewlog.logs import log, log_to_terminal

_SUFFIX = "_serve"


def require_extra(purpose: str) -> None:
    for module in ("fastapi", "uvicorn", "js_lib_leaflet"):
        require(module, "serve", purpose)


def main() -> int:
    """NAME_serve is `NAME serve`, and so has the configuration and the journal of NAME."""
    name = Path(sys.argv[0]).name
    if not name.endswith(_SUFFIX):
        sys.exit(f"{name}: an alias of sceewlog{_SUFFIX} must be called NAME{_SUFFIX}, after the module that it serves")
    sys.argv[:1] = name.removesuffix(_SUFFIX), "serve"
    return cli.main()


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for("serve [options]", "Serve the routes for phones, the pages for operators and the live display.")
    parser.add_argument("-D", "--daemon", action="store_true", help="go into the background, and log to a file")
    parser.add_argument("-l", "--lockfile", type=Path, metavar="FILE", help="hold this file's lock while running")
    options, configuration = parse(parser, name, arguments)
    settings, installation = configuration.settings.serve, configuration.installation
    if settings.port == settings.operator_port:
        raise InputError("serve.operatorPort: must differ from serve.port; serve.publicPages puts the pages on both")
    # Before the libraries start any thread, and before the lock, which a child does not inherit.
    ready = go_into_background() if options.daemon else lambda: None
    if options.lockfile:
        hold_lock(options.lockfile)
    require_extra("sceewlog serve")
    from sceewlog.web.app import build_apps
    from sceewlog.web.server import Server, listen

    server = Server(build_apps(configuration), settings.operator_port)
    sockets = [
        listen("serve.port", settings.address, settings.port),
        listen("serve.operatorPort", settings.operator_address, settings.operator_port),
    ]
    level = logging.DEBUG if options.debug else logging.INFO
    if options.daemon:
        log_to_file(installation.local / "log" / f"{name}{_SUFFIX}.log", level)
    else:
        log_to_terminal(level, with_time=True)
    for folder in (installation.root / "etc", installation.local):
        if (stray := folder / f"{name}{_SUFFIX}.cfg").exists():
            log.warning("%s is not read; the options belong in %s.cfg", stray, name)
    log.info("device routes at http://%s:%d/LaWebApi/rest/", settings.address, settings.port)
    log.info(
        "operator pages at http://%s:%d/, live display at /live", settings.operator_address, settings.operator_port
    )
    ready()
    server.run(sockets)
    return 0
