"""The arguments of EEW.script."""

from sceewlog.formats.base import Format, History, Message
from sceewlog.model import Alert
from sceewlog.times import iso


class ScriptArguments(Format):
    extension = "txt"

    def compose(self, alert: Alert, history: History) -> list[Message]:
        update = alert.update
        origin, magnitude = update.origin, update.magnitude
        values = {
            "magID": magnitude.id,
            "type": magnitude.type,
            "author": update.author,
            "magnitude": magnitude.value,
            "lat": origin.latitude,
            "lon": origin.longitude,
            "depth": update.depth_km,
            "nstorg": len(update.phases.arrivals),
            "nstmag": "" if magnitude.station_count is None else magnitude.station_count,
            "ts": iso(update.time, 2),
            "tsobject": iso(update.time, 3)[:-1].replace("T", " "),
            "diff": update.delay_s,
            "ot": iso(origin.time, 2),
            "eew": True,
            "likelihood": update.likelihood,
            "evID": alert.event_id,
            "orgID": origin.id,
            "profile": alert.profile,
            "polygon": alert.polygon if alert.profile else None,
            "rupture-strike": update.rupture_strike_deg,
            "rupture-length": update.rupture_length_km,
            "cancel": 1 if alert.cancel else None,
            "test": 1 if alert.test else None,
        }
        arguments = tuple(f"{key}={value}".replace("\0", "") for key, value in values.items() if value is not None)
        return [Message(" ".join(arguments).encode(errors="replace") + b"\n", parts=arguments)]
