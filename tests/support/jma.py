"""Real series of early estimates by the Japan Meteorological Agency, from ../shared, as event XML."""

import csv
from datetime import timedelta
from itertools import groupby

from sceewlog.times import iso, parse_time
from tests.support.checks import shared


def series():
    """By event, its rows. `true_mag` is empty for a false one."""
    with shared("real/jma-updates.csv").open() as stream:
        return {
            f"jma{number}": list(rows)
            for number, (_, rows) in enumerate(groupby(csv.DictReader(stream), lambda row: row["event"]), 1)
        }


def final_solution(rows):
    """Magnitude, latitude, longitude and depth. The file has no final depth, so that is the last estimate's."""
    last = rows[-1]
    return (
        tuple(float(last[name]) for name in ("true_mag", "true_lat", "true_lon", "depth")) if last["true_mag"] else None
    )


def as_scml(event, rows, reviewed_after_s=None):
    """With `reviewed_after_s`, the final solution becomes preferred so long after the last estimate."""
    parts, links, ending, end = [], [], "", rows[-1]["issue_time"]

    def add(name, row, values, created, kind, more=""):
        magnitude, latitude, longitude, depth = values
        info = f"<creationInfo><author>jma</author><creationTime>{created}</creationTime></creationInfo>"
        stations = f"<stationCount>{row['stations']}</stationCount>" if row["stations"] else ""
        parts.append(
            f'<origin publicID="{event}/o{name}"><time><value>{row["origin_time"]}</value></time>'
            f"<latitude><value>{latitude}</value></latitude><longitude><value>{longitude}</value></longitude>"
            f'<depth><value>{depth}</value></depth>{more}{info}<magnitude publicID="{event}/m{name}">'
            f"<magnitude><value>{magnitude}</value></magnitude><type>{kind}</type>{stations}{info}"
            "<comment><text>1</text><id>likelihood</id></comment></magnitude></origin>"
        )
        links.append(f"<originReference>{event}/o{name}</originReference>")

    for row in rows:
        if row["cancelled"] == "1":
            ending = "<type>not existing</type>"
        else:
            add(row["update"], row, [row[name] for name in ("mag", "lat", "lon", "depth")], row["issue_time"], "MVS")
    if reviewed_after_s is not None and (final := final_solution(rows)):
        end = iso(parse_time(end) + timedelta(seconds=reviewed_after_s), 3)
        add("final", rows[-1], final, end, "Mj", "<evaluationMode>manual</evaluationMode>")
        ending = f"<preferredOriginID>{event}/ofinal</preferredOriginID>"
        ending += f"<preferredMagnitudeID>{event}/mfinal</preferredMagnitudeID>"
    times = f"<creationTime>{rows[0]['issue_time']}</creationTime><modificationTime>{end}</modificationTime>"
    return (
        '<seiscomp xmlns="http://geofon.gfz.de/ns/seiscomp-schema/0.14" version="0.14"><EventParameters>'
        f'{"".join(parts)}<event publicID="{event}">{ending}<creationInfo>{times}</creationInfo>'
        f"{''.join(links)}</event></EventParameters></seiscomp>"
    )
