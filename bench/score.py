"""How long `sceewlog score` takes on a synthetic year. Usage: python -m bench.score [EVENTS] [--keep FOLDER]"""

import argparse
import os
import random
import subprocess
import tempfile
import time
from datetime import datetime, timedelta, timezone
from pathlib import Path

from bench.figures import print_table
from sceewlog.times import iso
from tests.support.common import COMMAND, plain_environment

_ORIGINS, _UPDATES_EACH, _PICKS = 2, 5, 8
_LONG_CATALOGUE = 100_000
_SETTLING = "--destinations=phones", "--destination.phones.type=push", "--destination.phones.settle=3"
_THRESHOLDS = "RegFilters.profile.global.magThresh=3.5,4,4.5"


def _event_file(name, start, latitude, longitude, magnitude, chance):
    """Its estimates start too low and scattered, and settle."""

    def stamp(seconds):
        return iso(start + timedelta(seconds=seconds), 3)

    def info(seconds, more=""):
        time = f"<creationTime>{stamp(seconds)}</creationTime>{more}"
        return f"<creationInfo><agencyID>XX</agencyID><author>scvsmag@eew</author>{time}</creationInfo>"

    parts = [
        f'<pick publicID="{name}/p{number}"><time><value>{stamp(2 + number / 4)}</value></time>'
        f'<waveformID networkCode="XX" stationCode="S{number}" channelCode="HHZ"/></pick>'
        for number in range(_PICKS)
    ]
    arrivals = "".join(f"<arrival><pickID>{name}/p{each}</pickID><phase>P</phase></arrival>" for each in range(_PICKS))
    first = second = 4 + chance.expovariate(1 / 3)
    for origin in range(_ORIGINS):
        north, east = (centre + chance.gauss(0, 0.06 / (1 + 2 * origin)) for centre in (latitude, longitude))
        parts.append(
            f'<origin publicID="{name}/o{origin}"><time><value>{stamp(0)}</value></time>'
            f"<latitude><value>{north:.3f}</value></latitude><longitude><value>{east:.3f}</value></longitude>"
            f"<depth><value>10</value></depth>{info(second)}{arrivals}"
        )
        for update in range(_UPDATES_EACH):
            value = magnitude + chance.gauss(-0.08 * magnitude, 0.35) / (1 + second - first)
            parts.append(
                f'<magnitude publicID="{name}/m{origin}.{update}"><magnitude><value>{value:.2f}</value></magnitude>'
                f"<type>MVS</type><stationCount>{_PICKS}</stationCount>{info(second + 0.1)}"
                "<comment><text>0.9</text><id>likelihood</id></comment></magnitude>"
            )
            second += 1
        parts.append("</origin>")
    references = "".join(f"<originReference>{name}/o{origin}</originReference>" for origin in range(_ORIGINS))
    parts.append(
        f'<event publicID="{name}"><preferredOriginID>{name}/o{origin}</preferredOriginID>'
        f"<preferredMagnitudeID>{name}/m{origin}.{update}</preferredMagnitudeID>"
        f"{info(first, f'<modificationTime>{stamp(second)}</modificationTime>')}{references}</event>"
    )
    return f'<seiscomp version="0.14"><EventParameters>{"".join(parts)}</EventParameters></seiscomp>'


def write_archive(folder, count):
    """A file an event, and a catalogue that also has some earthquakes which the archive lacks."""
    chance, lines = random.Random(1), ["#EventID|Time|Latitude|Longitude|Depth/km|Magnitude"]
    (folder / "archive").mkdir(parents=True, exist_ok=True)
    for number in range(count + count // 50):
        start = datetime(2024, 1, 1, tzinfo=timezone.utc) + timedelta(days=365 * chance.random())
        latitude, longitude = chance.gauss(46.4, 0.45), chance.gauss(8.2, 1.1)
        magnitude = round(min(7.5, 3 + chance.expovariate(1.2)), 1)
        lines.append(f"cat{number}|{iso(start, 3)}|{latitude:.3f}|{longitude:.3f}|10|{magnitude}")
        if number < count:
            text = _event_file(f"xx{number}", start, latitude, longitude, magnitude, chance)
            (folder / "archive" / f"{number}.xml").write_text(text)
    (folder / "catalogue.txt").write_text("\n".join(lines) + "\n")


def write_long_catalogue(path):
    chance, first = random.Random(2), datetime(2024, 1, 1, tzinfo=timezone.utc)
    with path.open("w") as stream:
        stream.write("time,latitude,longitude,depth,mag,magType,id,place,type,status\n")
        for number in range(_LONG_CATALOGUE):
            start = iso(first + timedelta(days=365 * chance.random()), 3)
            source = f"{chance.gauss(46.4, 0.45):.4f},{chance.gauss(8.2, 1.1):.4f},{chance.uniform(0, 30):.2f}"
            stream.write(
                f'{start},{source},{chance.expovariate(1.2):.2f},ml,xx{number},"Town, XX",earthquake,reviewed\n'
            )


def measure(folder, *arguments, files="archive", catalogue="catalogue.txt"):
    command = [*COMMAND, "score", files, "--catalogue", catalogue, "--config-file", os.devnull, *arguments]
    start = time.monotonic()
    process = subprocess.Popen(command, cwd=folder, env=plain_environment(folder), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the score failed")
    page_mb = (folder / "sceewlog-score/score.html").stat().st_size / 1e6
    return time.monotonic() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, page_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("events", nargs="?", type=int, default=5000)
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the archive and the scores there")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.keep or Path(scratch)).absolute()
        write_archive(folder, options.events)
        rows = [("1 variant", *measure(folder)), ("3 variants", *measure(folder, "--vary", _THRESHOLDS))]
        rows.append(("1 variant with a push that settles", *measure(folder, *_SETTLING)))
        write_long_catalogue(folder / "long.csv")
        long = measure(folder, files="archive/0.xml", catalogue="long.csv")
        rows.append((f"1 event and a catalogue of {_LONG_CATALOGUE} rows", *long))
    title = f"{options.events} events of {_ORIGINS * _UPDATES_EACH} updates"
    print_table([(title, "seconds", "processor seconds", "memory, MB", "page, MB"), *rows])


if __name__ == "__main__":
    main()
