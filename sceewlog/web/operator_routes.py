"""The read-only pages for operators."""

import re
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Request
from starlette.responses import JSONResponse, RedirectResponse, Response

from sceewlog.model import EventRecord
from sceewlog.reports.html import HtmlReport
from sceewlog.reports.text import text_report
from sceewlog.store.search import last_losses
from sceewlog.web.archive import Archive
from sceewlog.web.atom import AtomFeed
from sceewlog.web.deadline import Readers
from sceewlog.web.event_index import OUTCOMES, EventIndex, Search
from sceewlog.web.health import health_of
from sceewlog.web.overview import TEMPLATE_HELPERS, EventSummary, leading
from sceewlog.web.pages import as_response, headers, page, root_of, wants_page
from sceewlog.web.proxies import base_url
from sceewlog.web.towns import Towns

EVENTS_A_PAGE = 50
_THREADS = 8
# For the status row, which shows a journal that hangs, and for all that a page needs.
_ANSWER_S, _PAGE_S = 5.0, 30.0
_MAX_TOWN = 100


def _is_key(text: str) -> bool:
    return re.fullmatch("[0-9a-f]{32}", text) is not None


class OperatorPages:
    def __init__(self, archive: Archive, report: HtmlReport, atom: AtomFeed, towns: Towns, instance: str) -> None:
        self._archive = archive
        self._report = report
        self._atom = atom
        self._towns = towns
        self._instance = instance
        self._index = EventIndex(archive, report.place_at, towns)

    def routes(self) -> APIRouter:
        """Each port gets threads of its own, so that the public cannot keep an operator waiting."""
        router, probes, readers = APIRouter(), Readers(_THREADS // 2), Readers(_THREADS)

        def add(path: str, answer: Callable[..., Response]) -> None:
            async def route(request: Request) -> Response:
                await probes.run(self._archive.status, _ANSWER_S)
                return await readers.run(lambda: answer(request, **request.path_params), _PAGE_S)

            router.add_api_route(path, route)

        add("/", self._overview)
        add("/events/{name:path}", self._event)
        add("/alerts.atom", self._feed)
        add("/cap/{key}/{name}.xml", self._message)
        return router

    def _overview(self, request: Request) -> Response:
        asked = {name: text for name in Search.FIELDS if (text := request.query_params.get(name, "").strip())}
        lines, problem = self._index.lines(), ""
        try:
            found = self._index.matching(lines, Search.of(asked))
        except ValueError as error:
            found, problem = [], str(error)
        pages, wanted = -(-len(found) // EVENTS_A_PAGE), request.query_params.get("page", "")
        number = max(1, min(int(wanted) if re.fullmatch("[0-9]{1,9}", wanted) else 1, pages))
        keys = [line.key for line in found[(number - 1) * EVENTS_A_PAGE :][:EVENTS_A_PAGE]]
        is_front = number == 1 and not asked
        facts: dict[str, Any] = {
            "leading": leading(self._archive, lines) if is_front else [],
            "losses": self._archive.ask(last_losses) if is_front else {},
            "events": [EventSummary(*each) for each in self._archive.each(keys)],
            "search": {"asked": asked, "problem": problem, "outcomes": OUTCOMES, "count": len(found)},
            "paging": {"number": number, "pages": pages, "link": lambda to: "?" + urlencode(asked | {"page": to})},
        }
        status, now = self._archive.status(), time.time()
        frame = {"instance": self._instance, "status": status, "health": health_of(status, now), "now": now}
        facts |= TEMPLATE_HELPERS | frame | {"is_front": is_front, "place": self._report.place}
        return page(request, "overview.html", facts, 400 if problem else 200)

    def _find(self, name: str) -> tuple[str, EventRecord] | None:
        record = self._archive.record(name) if _is_key(name) else None
        key = name if record else self._index.key_for(name)
        record = record or (self._archive.record(key) if key else None)
        return (key, record) if key and record and record.updates else None

    def _event(self, request: Request, name: str) -> Response:
        root = root_of(request)
        if not name:
            return RedirectResponse(f"{root}#events")
        if name.endswith(".txt") and (found := self._find(name.removesuffix(".txt"))):
            return self._text(request, *found)
        if (found := self._find(name)) is None:
            raise HTTPException(404, "no such event")
        key, record = found
        town = request.query_params.get("town", "").strip()[:_MAX_TOWN]
        sites = self._towns.find(town, record.updates[-1].epicentre) if town else []
        return as_response(self._report.page(record, root, key, town, sites))

    def _text(self, request: Request, key: str, record: EventRecord) -> Response:
        text = text_report(record.updates)
        if not wants_page(request):
            return Response(text, media_type="text/plain", headers=headers())
        _, titles, _, *rows = ([cell.strip() for cell in line.split("|")] for line in text.splitlines())
        return page(
            request,
            "text.html",
            {"key": key, "event_id": record.event_key, "text": text, "titles": titles, "rows": rows},
        )

    def _feed(self, request: Request) -> Response:
        if wants_page(request):
            return page(request, "feed.html", {"entries": self._atom.newest()})
        return Response(self._atom.document(base_url(request)), media_type="application/atom+xml", headers=headers())

    def _message(self, request: Request, key: str, name: str) -> Response:
        if _is_key(key) and (body := self._atom.message(key, name)):
            return Response(body, media_type="application/cap+xml", headers=headers())
        raise HTTPException(404, "no such message")


def health_route(archive: Archive) -> APIRouter:
    """It is about `serve` alone: the daemon has its own."""
    router, readers = APIRouter(), Readers(2)

    @router.api_route("/health", methods=["GET", "HEAD"])
    async def health() -> Response:
        await readers.run(archive.status, _ANSWER_S)
        return JSONResponse({"healthy": True}, headers={"Cache-Control": "no-store"})

    return router
