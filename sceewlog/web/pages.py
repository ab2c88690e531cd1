"""Templates as responses, errors among them."""

import base64
import hashlib
from functools import cache
from http import HTTPStatus
from typing import Any

from markupsafe import Markup
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response

from sceewlog.reports.html import templates

REFRESH_S = 5


@cache
def _script() -> str:
    return templates().get_template("refresh.js").render()


@cache
def headers() -> dict[str, str]:
    digest = base64.b64encode(hashlib.sha256(_script().encode()).digest()).decode()
    return {
        "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; img-src data:; "
        f"script-src 'sha256-{digest}'; connect-src 'self'; form-action 'self'; base-uri 'none'",
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-cache",
        "Vary": "Accept",
    }


def root_of(request: Request) -> str:
    """The overview's address from here. A relative one holds behind any proxy."""
    path: bytes = request.scope["raw_path"].partition(b"?")[0]
    return "../" * (path.count(b"/") - 1) or "./"


def wants_page(request: Request) -> bool:
    """Whether a person has opened it in a browser. Some libraries ask for text/html too, but not for XHTML."""
    accepted = request.headers.get("Accept", "")
    is_browser = accepted.startswith("text/html") and "application/xhtml+xml" in accepted and "atom" not in accepted
    return is_browser and "raw" not in request.query_params


def as_response(html: str, status: int = 200) -> Response:
    return HTMLResponse(html.encode(errors="replace"), status, headers())


def page(request: Request, name: str, facts: dict[str, Any], status: int = 200) -> Response:
    frame = {"root": root_of(request), "script": Markup(_script()), "refresh_s": REFRESH_S}
    return as_response(templates().get_template(name).render(facts | frame), status)


def error_page(request: Request, status: int, message: str) -> Response:
    facts = {"title": "The journal cannot be read" if status == 503 else HTTPStatus(status).phrase, "status": status}
    return page(request, "error.html", facts | {"message": message}, status)
