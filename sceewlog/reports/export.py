"""An event's archived messages as files, with their index and the warned cells."""

import csv
import hashlib
import io
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from shapely.geometry import mapping, shape
from shapely.ops import orient

from sceewlog.delivery.witness import CANCEL, Arrival, Sent
from sceewlog.files import safe_name
from sceewlog.geo.cells import hexagon_outline
from sceewlog.logs import printable
from sceewlog.times import from_epoch, iso


def exported_files(name: str, messages: Sequence[Sent]) -> dict[Path, bytes]:
    """The messages are in order. All paths begin with the name, so that exports can share a folder."""
    name, files, rows = safe_name(name), {}, []
    counts: Counter[str] = Counter()
    for sent in messages:
        counts[folder := safe_name(sent.destination)] += 1
        file = f"{counts[folder]:04d}-{safe_name(sent.event_key)}-{sent.number}-{sent.kind}.{sent.extension}"
        path = Path(name, folder, safe_name(file, 240))
        files[path] = sent.body
        rows.append(_index_row(sent, path))
    cells = {"type": "FeatureCollection", "features": _warned_cells(messages)}
    return files | {Path(f"{name}.csv"): _csv(rows), Path(f"{name}.geojson"): json.dumps(cells).encode() + b"\n"}


def _time(seconds: float | None) -> str:
    return "" if seconds is None else iso(from_epoch(seconds), 3)


def _index_row(sent: Sent, path: Path) -> dict[str, Any]:
    return {
        "time": _time(sent.time),
        "answered": _time(sent.answered),
        "event": sent.event_key,
        "number": sent.number,
        "kind": sent.kind,
        "test": "yes" if sent.test else "no",
        "magnitude": sent.magnitude,
        "origin_time": _time(sent.origin_time),
        "destination": sent.destination,
        "receiver": sent.address,
        "format": sent.format,
        "arrival": sent.arrival.value,
        "receipt": sent.receipt,
        "detail": sent.detail,
        "bytes": len(sent.body),
        "sha256": hashlib.sha256(sent.body).hexdigest(),
        "file": path.as_posix(),
    }


def _csv(rows: Sequence[dict[str, Any]]) -> bytes:
    writer = csv.writer(stream := io.StringIO())
    writer.writerow(rows[0])
    writer.writerows([_as_text(each) if isinstance(each, str) else each for each in row.values()] for row in rows)
    return stream.getvalue().encode()


def _as_text(text: str) -> str:
    """A receipt is the receiver's own text, which a spreadsheet must not run as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _warned_cells(messages: Sequence[Sent]) -> list[dict[str, Any]]:
    """A feature for each cell and event. A merged event's cells may be called off in the name of another."""
    features: dict[tuple[str, object], dict[str, dict[str, Any]]] = {}
    for sent in (each for each in messages if each.format == "push"):
        note: dict[str, Any] = sent.note or {}
        for cell in note.get("cells", ()):
            by_event = features.setdefault((sent.destination, cell), {})
            if sent.kind != CANCEL:
                if sent.event_key not in by_event:
                    by_event[sent.event_key] = _feature(sent, cell)
                _add_warning(by_event[sent.event_key]["properties"], sent, note)
            elif sent.arrival is Arrival.DELIVERED:
                for told in (feature["properties"] for feature in by_event.values()):
                    told["cancelled"] = told["cancelled"] or _time(sent.time)
    return [feature for by_event in features.values() for feature in by_event.values()]


def _feature(sent: Sent, cell: int | str) -> dict[str, Any]:
    """An H3 cell's name says where it is. Those of a grid file were archived."""
    outline = hexagon_outline(cell) if isinstance(cell, str) else sent.outlines.get(str(cell))
    properties = {"event": sent.event_key, "destination": sent.destination, "cell": cell, "test": sent.test}
    told = {"warned": _time(sent.time), "confirmed": None, "intensity": 0, "cancelled": None}
    return {"type": "Feature", "geometry": outline and mapping(orient(shape(outline))), "properties": properties | told}


def _add_warning(told: dict[str, Any], sent: Sent, note: dict[str, Any]) -> None:
    told["intensity"], told["cancelled"] = max(told["intensity"], note["band"]), None
    if sent.arrival is Arrival.DELIVERED:
        told["confirmed"] = told["confirmed"] or _time(sent.answered)
