"""`sceewlog serve`"""

import logging
import socket

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.errors import InputError, describe, require
from sceewlog.logs import log, log_to_terminal


def run(name: str, arguments: list[str]) -> int:
    parser = parser_for("serve [options]", "Serve the routes for phones and the pages for operators.")
    options, configuration = parse(parser, name, arguments)
    require("fastapi", "serve", "sceewlog serve")
    uvicorn = require("uvicorn", "serve", "sceewlog serve")
    from sceewlog.web.app import build_app

    settings = configuration.settings.serve
    if settings.port == settings.operator_port:
        raise InputError("serve.operatorPort: must differ from serve.port; serve.publicPages puts the pages on both")
    app = build_app(configuration)
    sockets = [
        _listen("serve.port", settings.address, settings.port),
        _listen("serve.operatorPort", settings.operator_address, settings.operator_port),
    ]
    log_to_terminal(logging.DEBUG if options.debug else logging.INFO, with_time=True)
    log.info("device routes at http://%s:%d/LaWebApi/rest/", settings.address, settings.port)
    log.info("operator pages at http://%s:%d/", settings.operator_address, settings.operator_port)
    server = uvicorn.Config(
        app,
        interface="asgi3",
        lifespan="off",
        ws="none",
        log_level="warning",
        access_log=False,
        server_header=False,
        proxy_headers=bool(settings.trusted_proxies),
        forwarded_allow_ips=list(settings.trusted_proxies),
        timeout_graceful_shutdown=2,
    )
    uvicorn.Server(server).run(sockets)
    return 0


def _listen(key: str, address: str, port: int) -> socket.socket:
    try:
        return socket.create_server((address, port), family=socket.AF_INET6 if ":" in address else socket.AF_INET)
    except OSError as error:
        raise InputError(f"{key}: cannot listen on {address}:{port}: {describe(error)}") from error
