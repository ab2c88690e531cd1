"""`sceewlog serve`"""

import logging

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.errors import InputError, require
from sceewlog.logs import log, log_to_terminal


def require_extra(purpose: str) -> None:
    for module in ("fastapi", "uvicorn", "js_lib_leaflet"):
        require(module, "serve", purpose)


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for("serve [options]", "Serve the routes for phones, the pages for operators and the live display.")
    options, configuration = parse(parser, name, arguments)
    require_extra("sceewlog serve")
    from sceewlog.web.app import build_apps
    from sceewlog.web.server import Server, listen

    settings = configuration.settings.serve
    if settings.port == settings.operator_port:
        raise InputError("serve.operatorPort: must differ from serve.port; serve.publicPages puts the pages on both")
    apps = build_apps(configuration)
    sockets = [
        listen("serve.port", settings.address, settings.port),
        listen("serve.operatorPort", settings.operator_address, settings.operator_port),
    ]
    log_to_terminal(logging.DEBUG if options.debug else logging.INFO, with_time=True)
    log.info("device routes at http://%s:%d/LaWebApi/rest/", settings.address, settings.port)
    log.info(
        "operator pages at http://%s:%d/, live display at /live", settings.operator_address, settings.operator_port
    )
    Server(apps, settings.operator_port, settings.trusted_proxies).run(sockets)
    return 0
