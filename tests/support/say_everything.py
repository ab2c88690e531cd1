"""Prints the default messages for seeded alerts as JSON. It runs on whichever sceewlog PYTHONPATH names."""

import json
import random
from dataclasses import replace
from pathlib import Path

from sceewlog.assembly.destinations import Destinations
from sceewlog.assembly.formats import Formats
from sceewlog.config.credentials import FcmData
from sceewlog.config.load import apply_overrides, configure
from sceewlog.config.paths import Installation
from sceewlog.formats.base import History, notes_of
from sceewlog.formats.fcm import Fcm
from sceewlog.formats.sample import sample_alert
from sceewlog.geo.places import Gazetteer
from sceewlog.resources import SHARE

CAP, FILES = ["type=webhook", "format=cap1.2"], ["type=cap-file", "folder=/unused", "expiry=86400", "scope=Private"]
SETUPS = {
    "push": ["type=push"],
    "chat": ["type=chat"],
    "chat es": ["type=chat", "language=es"],
    "chat without cities": ["type=chat", "/CitiesFile=none"],
    "cap": [*CAP, "/shaking.activate=true"],
    "cap with towns": [*CAP, "/CAPheadlineChange=true"],
    "cap lifecycle": FILES,
    "cap plain": [*FILES, f"template={SHARE}/cap-plain.xml", "severity=4:Minor, 5.5:Moderate:big"],
    "cap au": [*FILES, f"template={SHARE}/cap-au.xml"],
    "shakealert": ["type=webhook", "format=shakealert"],
    "geojson": ["type=webhook", "format=geojson"],
}
ON_A_TOWN = 45.92375, 6.86933


def alerts():
    chance, sample = random.Random(22), sample_alert()
    for number in range(1, 61):
        point = ON_A_TOWN if number == 2 else (chance.uniform(-60, 70), chance.uniform(-180, 180))
        update = replace(
            sample.update,
            origin=replace(sample.update.origin, latitude=point[0], longitude=point[1]),
            magnitude=replace(sample.update.magnitude, value=6.0 if number == 2 else chance.uniform(3, 7)),
            event=replace(sample.update.event, id=chance.choice(["ev", "smi:a/b_c", "<{magnitude}>"])),
            depth_km=chance.choice([-0.4, 2.5, chance.uniform(0, 90)]),
            region=chance.choice(["", "Zürich & <b>"]),
        )
        yield replace(sample, update=update, number=number, cancel=number % 5 == 0, test=number % 3 == 0)


def formats(gazetteer):
    for name, lines in SETUPS.items():
        entries = {}
        own = [line[1:] if line[0] == "/" else f"destination.out.{line}" for line in lines]
        apply_overrides(entries, ["ActiveMQ.activate=false", "destinations=out", *own])
        configuration = configure(entries, Installation("sceewlog", Path("/nonexistent"), Path("/nonexistent")))
        shared = gazetteer if configuration.settings.cities_file else None
        yield name, Destinations(Formats(configuration, shared), offline=True).all()[-1].format
    for language in ("en", "es"):
        yield f"fcm {language}", Fcm(FcmData("topic"), gazetteer, language, 600)


def main():
    said, gazetteer = {}, Gazetteer(SHARE / "world_cities_english.csv")
    gazetteer.load(["en", "es"])
    for name, form in formats(gazetteer):
        history, said[name] = History(), []
        for alert in alerts():
            if name == "push":
                messages = [
                    form.request(alert, 0 if alert.cancel else alert.number % 11 or 1, each, ["84a", 7], "tag")
                    for each in form.languages
                ]
            else:
                messages = form.compose(alert, history)
            history.count += len(messages)
            history.notes += notes_of(messages)
            said[name] += [message.body.decode() for message in messages]
    print(json.dumps({"from": str(SHARE), "said": said}))


if __name__ == "__main__":
    main()
