"""The read-only pages for operators."""

import time

from fastapi import APIRouter, HTTPException, Request
from starlette.responses import HTMLResponse, Response

from sceewlog.model import EventRecord
from sceewlog.reports.html import HtmlReport, templates
from sceewlog.reports.text import text_report
from sceewlog.web.archive import Archive
from sceewlog.web.atom import AtomFeed
from sceewlog.web.health import health_of
from sceewlog.web.overview import TEMPLATE_HELPERS, summaries
from sceewlog.web.proxies import base_url

RECENT_EVENTS = 50
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def _is_key(text: str) -> bool:
    return text.isascii() and text.isalnum()


def operator_routes(archive: Archive, report: HtmlReport, atom: AtomFeed, instance: str) -> APIRouter:
    router = APIRouter()

    def find(key: str) -> EventRecord:
        record = archive.record(key) if _is_key(key) else None
        if record is None or not record.updates:
            raise HTTPException(404, "no such event")
        return record

    @router.get("/")
    def overview() -> Response:
        events, status, now = summaries(archive.recent(RECENT_EVENTS)), archive.status(), time.time()
        facts = {"instance": instance, "status": status, "health": health_of(status, now), "events": events}
        html = templates().get_template("overview.html").render(facts | TEMPLATE_HELPERS, now=now, place=report.place)
        return HTMLResponse(html.encode(errors="replace"), headers=_HEADERS)

    @router.get("/events/{key}.txt")
    def text(key: str) -> Response:
        return Response(text_report(find(key).updates), media_type="text/plain", headers=_HEADERS)

    @router.get("/events/{key}")
    def event(key: str) -> Response:
        return HTMLResponse(report.page(find(key), home="../").encode(errors="replace"), headers=_HEADERS)

    @router.get("/alerts.atom")
    def feed(request: Request) -> Response:
        return Response(atom.document(base_url(request)), media_type="application/atom+xml", headers=_HEADERS)

    @router.get("/cap/{key}/{number}.xml")
    def message(key: str, number: str) -> Response:
        if _is_key(key) and (body := atom.message(key, number)):
            return Response(body, media_type="application/cap+xml", headers=_HEADERS)
        raise HTTPException(404, "no such message")

    return router
