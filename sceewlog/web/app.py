"""The two applications: the public one, and the one for operators."""

import logging
from dataclasses import dataclass, replace

from fastapi import APIRouter, FastAPI, Request
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp

from sceewlog.assembly.destinations import Destinations, google_account
from sceewlog.assembly.formats import Formats
from sceewlog.assembly.rules import build_rules
from sceewlog.config.format_options import UNSIGNED
from sceewlog.config.load import Configuration, DestinationSettings
from sceewlog.errors import InputError
from sceewlog.reports.reporter import html_report
from sceewlog.senders.firebase import Subscriptions
from sceewlog.store.database import FAULTS, Database, explain
from sceewlog.web.archive import Archive
from sceewlog.web.atom import AtomFeed
from sceewlog.web.device_routes import device_routes
from sceewlog.web.display.broadcast import Broadcast
from sceewlog.web.display.routes import STATIC, LiveDisplay
from sceewlog.web.limits import RateLimit, Refusal, reply
from sceewlog.web.operator_routes import OperatorPages, health_route
from sceewlog.web.pages import error_page
from sceewlog.web.proxies import BehindProxies
from sceewlog.web.registry import Registry
from sceewlog.web.towns import Towns

log = logging.getLogger(__name__)

_FOR_PROGRAMS = ("/LaWebApi/", "/live/", "/health")


@dataclass(frozen=True)
class Apps:
    public: ASGIApp
    operators: ASGIApp
    broadcast: Broadcast


def build_apps(configuration: Configuration, replay: bool = False) -> Apps:
    """With `replay`, the live display says that it shows a recording, and there are no routes for phones."""
    settings, name = configuration.settings, configuration.installation.name
    if not settings.journal.active:
        raise InputError("journal.activate: must be true, as `sceewlog serve` works on the journal's database")
    formats = Formats(configuration)
    archive = Archive(Database(settings.journal.url, name, settings.journal.instance))
    # A recording is moved to the present, so its CAP must not pass for the agency's own warning.
    cap = replace(settings.cap, lifecycle=True, signing=UNSIGNED if replay else settings.cap.signing)
    own_cap = DestinationSettings("feed", "feed", "CAP.", None, cap)
    cap_destinations = {
        each.name: each.cap.lifecycle and each.policy.cancel is not False
        for each in configuration.destinations
        if each.writes_cap
    }
    atom = AtomFeed(archive, formats.cap(own_cap), formats.instance, cap_destinations, all_tests=replay)
    profiles = build_rules(settings).profiles
    report = html_report(settings, formats.gazetteer, formats.shaking, profiles)
    pages = OperatorPages(archive, report, atom, Towns(formats.gazetteer, settings.report.sites), formats.instance)
    live, serve = LiveDisplay(archive, formats, profiles, replay), settings.serve
    routers = [health_route(archive)] + ([] if replay else [device_routes(archive, _registry(formats))])
    if serve.public_pages:
        routers += [pages.routes(), live.routes(public=True)]
    refuse = _as_page if serve.public_pages else _as_json
    public = RateLimit(_app(*routers, answer=refuse), serve.rate_limit, STATIC, refuse)
    operators = _app(health_route(archive), pages.routes(), live.routes(), answer=_as_page)
    proxies = serve.trusted_proxies
    return Apps(BehindProxies(public, proxies), BehindProxies(operators, proxies), live.broadcast)


def _registry(formats: Formats) -> Registry | None:
    wanted = formats.settings.serve.destination
    pushes = [each for each in formats.configuration.destinations if each.type == "push"]
    destination = next((each for each in pushes if wanted in ("", each.name)), None)
    if destination is None:
        if wanted:
            raise InputError(f"serve.destination: {wanted!r} must be a destination of type push")
        return None
    if not destination.own.languages:
        raise InputError(f"{destination.prefix}languages: must hold en, es or both")
    data = Destinations(formats, offline=True).fcm_data(destination.own, destination.prefix, needs_topic=False)
    if data.service_file is None:
        log.warning("%s cannot be read, so phones must subscribe to their topics themselves", destination.own.data_file)
    subscriptions = Subscriptions(destination.own, *google_account(data)) if data.service_file else None
    return Registry(destination.name, destination.own, subscriptions)


def _as_json(request: Request, status: int, message: str) -> Response:
    return reply(status, message)


def _as_page(request: Request, status: int, message: str) -> Response:
    return (_as_json if request.scope["path"].startswith(_FOR_PROGRAMS) else error_page)(request, status, message)


def _app(*routers: APIRouter, answer: Refusal) -> FastAPI:
    async def refusal(request: Request, error: Exception) -> Response:
        assert isinstance(error, HTTPException)
        return answer(request, error.status_code, error.detail)

    async def no_journal(request: Request, error: Exception) -> Response:
        log.error("journal: %s", explain(error))
        return answer(request, 503, "the database is out of reach; try again later")

    async def fault(request: Request, error: Exception) -> Response:
        return answer(request, 500, "this request met a fault, which the log of sceewlog serve describes")

    app = FastAPI(openapi_url=None)
    for router in routers:
        app.include_router(router)
    app.add_exception_handler(HTTPException, refusal)
    for kind in FAULTS:
        app.add_exception_handler(kind, no_journal)
    app.add_exception_handler(Exception, fault)
    return app
