"""The read-only pages for operators."""

import time

from fastapi import APIRouter, HTTPException, Request
from starlette.responses import HTMLResponse, Response

from sceewlog.formats.base import Format
from sceewlog.model import EventRecord
from sceewlog.reports.html import HtmlReport, templates
from sceewlog.reports.text import text_report
from sceewlog.store.journal import STATUS_EVERY_S
from sceewlog.web.archive import Archive
from sceewlog.web.atom import atom_feed, cap_messages

RECENT_EVENTS = 50
_FEED_EVENTS = 20
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",
}


def operator_routes(archive: Archive, report: HtmlReport, cap: Format, instance: str) -> APIRouter:
    router = APIRouter()

    def find(key: str) -> EventRecord:
        record = archive.record(key) if key.isascii() and key.isalnum() else None
        if record is None or not record.updates:
            raise HTTPException(404, "no such event")
        return record

    @router.get("/")
    def overview() -> Response:
        status, events = archive.status(), archive.recent(RECENT_EVENTS)
        age_s = time.time() - status["time"] if status else None
        running = bool(status and status["running"] and age_s is not None and age_s < 5 * STATUS_EVERY_S)
        page = templates().get_template("overview.html")
        html = page.render(instance=instance, status=status, running=running, events=events, place=report.place)
        return HTMLResponse(html.encode(errors="replace"), headers=_HEADERS)

    @router.get("/events/{key}.txt")
    def text(key: str) -> Response:
        return Response(text_report(find(key).updates), media_type="text/plain", headers=_HEADERS)

    @router.get("/events/{key}")
    def event(key: str) -> Response:
        return HTMLResponse(report.page(find(key), home="../").encode(errors="replace"), headers=_HEADERS)

    @router.get("/alerts.atom")
    def feed(request: Request) -> Response:
        body = atom_feed(archive.recent(_FEED_EVENTS, alerted_only=True), cap, str(request.base_url), instance)
        return Response(body, media_type="application/atom+xml", headers=_HEADERS)

    @router.get("/cap/{key}/{number}.xml")
    def message(key: str, number: str) -> Response:
        for each in cap_messages(find(key), cap):
            if str(each.alert.number) == number:
                return Response(each.body, media_type="application/cap+xml", headers=_HEADERS)
        raise HTTPException(404, "no such message")

    return router
