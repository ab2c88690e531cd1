"""`sceewlog2file`: a post for social media, from the arguments that EEW.script gets."""

import argparse
import fcntl
import logging
from pathlib import Path

from sceewlog.config.load import read_entries
from sceewlog.config.paths import Installation
from sceewlog.errors import InputError, describe
from sceewlog.files import digest, safe_name, write_atomically
from sceewlog.formats.cap.patterns import time_zone
from sceewlog.geo.places import Gazetteer
from sceewlog.logs import log, log_to_terminal
from sceewlog.texts.library import Library
from sceewlog.times import parse_time

_NAME = "sceewlog2file"
_DEFAULTS = {
    "language": "en",
    "timeZone": "UTC",
    "directory": "@LOGDIR@/EEW_posts",
    "citiesFile": "@DATADIR@/sceewlog/world_cities_english.csv",
    "textsFolder": "none",
}


def main() -> int:
    description = f"Write EVENT.txt with a post about an alert. Options may also stand in SeisComP's {_NAME}.cfg."
    parser = argparse.ArgumentParser(_NAME, description=description)
    for key, default in _DEFAULTS.items():
        parser.add_argument(f"--{key}", help=f"default: {default}")
    parser.add_argument("values", nargs="*", metavar="KEY=VALUE", help="as sceewlog passes them")
    options = parser.parse_intermixed_args()
    log_to_terminal(logging.WARNING)
    try:
        installation = Installation.from_environment(_NAME)
        entries = read_entries(installation, None, ())
        settings = {
            key: getattr(options, key) or (entries[key].values[0] if key in entries else default)
            for key, default in _DEFAULTS.items()
        }
        print(_write(dict(value.partition("=")[::2] for value in options.values), settings, installation))
    except InputError as error:
        log.error("%s", error)
        return 1
    return 0


def _write(values: dict[str, str], settings: dict[str, str], installation: Installation) -> str:
    own = None if settings["textsFolder"].lower() == "none" else installation.path(settings["textsFolder"])
    # The provinces are the daemon's affair, and no text of a post names them.
    language = Library(own, has_areas=True, warnings=[]).named(settings["language"], "language")
    zone = time_zone(settings["timeZone"])
    if zone is None:
        raise InputError(f"timeZone: {settings['timeZone']!r} must be like America/El_Salvador or GMT-6")
    gazetteer = Gazetteer(installation.path(settings["citiesFile"]))
    gazetteer.load_towns(language.tag, language.cities)
    folder = installation.path(settings["directory"])
    if values.get("test") == "1":
        return f"test: nothing written; posts go to {folder}"
    try:
        latitude, longitude, magnitude, depth = (float(values[key]) for key in ("lat", "lon", "magnitude", "depth"))
        time, path = parse_time(values["ot"]).astimezone(zone), folder / f"{safe_name(values['evID'])}.txt"
        place = language.place(gazetteer.nearest_town((latitude, longitude), language.tag, language.cities))
    except KeyError as error:
        raise InputError(f"the argument {error.args[0]}=... is missing") from error
    except (ValueError, IndexError) as error:
        raise InputError(f"lat, lon, magnitude and depth must be numbers, and ot a time: {error}") from error
    text = language.say(
        "post.cancel" if values.get("cancel") == "1" else "post.alert",
        magnitude=language.numerals(f"{magnitude:.1f}"),
        depth=language.numerals(f"{depth:.0f}"),
        place=place,
        time=language.time(time, "post.time"),
    )
    # A cancellation has the time of the last alert, and must sort after it.
    version = values["ts"] + " cancel" * (values.get("cancel") == "1") if "ts" in values else None
    try:
        path = _replace_if_newer(path, values["evID"], text + "\n", version)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {describe(error)}") from error
    return f"wrote {path}"


def _replace_if_newer(path: Path, event_id: str, text: str, version: str | None) -> Path:
    """Runs overlap, so a slow one must not put an older estimate over a newer. Returns where the post is.

    A hidden file beside each post holds its version and its event.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.with_name(f".{path.name}.latest").open("a+") as latest:
        fcntl.flock(latest, fcntl.LOCK_EX)
        latest.seek(0)
        marker = latest.read()
        known, _, owner = marker.partition("\n")
        if owner not in ("", digest(event_id)) or (not marker and path.exists()):
            # It is another event's, as a/b and a_b give one name, or no post at all.
            return _replace_if_newer(path.with_stem(f"{path.stem}-{digest(event_id)}"), event_id, text, version)
        if version is None or version >= known:
            write_atomically(path, text.encode())
            latest.truncate(0)
            latest.write(f"{version or ''}\n{digest(event_id)}")
    return path
