"""QuakeML-RT 1.2 with the VS extensions, as EEWD reads it."""

import re
from functools import lru_cache

from sceewlog.files import digest
from sceewlog.formats.base import Format, History, Message, origin_text
from sceewlog.formats.xmltext import as_ascii, decimal, escape, optional, quantity
from sceewlog.model import NOT_EXISTING, Alert, Origin, Phases, Pick, Update
from sceewlog.times import iso_short

_OPENING = (
    '<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml-rt/1.2" xmlns="http://quakeml.org/xmlns/bed-rt/1.2"'
    ' xmlns:vs="http://quakeml.org/xmlns/vstypes/0.1">\n'
)
_ILLEGAL = re.compile(r"^[+?=,;#/&]|[^A-Za-z0-9.*()+?_~'=,;#/&-]")
_MAX_ID_LENGTH = 200


@lru_cache(maxsize=8192)
def _legal(text: str) -> str:
    """Spaces and colons become `_`, as receivers are used to. Any other change adds a digest."""
    plain = text.replace(" ", "_").replace(":", "_")
    head, mark, fragment = _ILLEGAL.sub("_", plain).partition("#")
    legal = (head + mark + fragment.replace("#", "_"))[:_MAX_ID_LENGTH]
    return escape(legal if legal and legal == plain else f"{legal}_{digest(text)}")


def waveform_id(pick: Pick) -> str:
    location = f' locationCode="{escape(pick.location[:8])}"' if pick.location else ""
    channel = f' channelCode="{escape(pick.channel[:8])}"' if pick.channel else ""
    network, station = escape(pick.network[:8]), escape(pick.station[:8])
    return f'<waveformID networkCode="{network}" stationCode="{station}"{location}{channel}/>'


@lru_cache(maxsize=8192)
def _pick(prefix: str, pick: Pick) -> str:
    time = quantity("time", iso_short(pick.time), None)
    return f'<pick publicID="{prefix}{_legal(pick.id)}">{time}{waveform_id(pick)}</pick>\n'


class QuakeMl(Format):
    cancels = True

    def __init__(self, id_prefix: str) -> None:
        self._prefix = escape(id_prefix)

    def prepare(self, origin: Origin, phases: Phases) -> None:
        if origin.depth_km is not None:
            origin_text(self._origin, origin, origin.depth_km, phases)

    def compose(self, alert: Alert, history: History) -> list[Message]:
        update, prefix = alert.update, self._prefix
        magnitude = update.magnitude
        origin_id, magnitude_id = prefix + _legal(update.origin.id), prefix + _legal(magnitude.id)
        stations = "" if magnitude.station_count is None else f"<stationCount>{magnitude.station_count}</stationCount>"
        document = (
            f'{_OPENING}<eventParameters publicID="{prefix}NA">\n'
            f'<magnitude publicID="{magnitude_id}"><originID>{origin_id}</originID>'
            f"{quantity('mag', decimal(magnitude.value), magnitude.uncertainty)}"
            f"{optional('type', magnitude.type, 32)}{stations}</magnitude>\n"
            f"{origin_text(self._origin, update.origin, update.depth_km, update.phases)}"
            f'<event publicID="{prefix}{_legal(update.event.id)}">'
            f"<preferredOriginID>{origin_id}</preferredOriginID>"
            f"<preferredMagnitudeID>{magnitude_id}</preferredMagnitudeID>"
            f"{optional('type', NOT_EXISTING if alert.cancel else '')}"
            f"{'<comment><text>test</text></comment>' if alert.test else ''}"
            f"<originReference>{origin_id}</originReference><magnitudeReference>{magnitude_id}</magnitudeReference>"
            f"{_extensions(update)}</event>\n</eventParameters>\n</q:quakeml>\n"
        )
        return [Message(as_ascii(document))]

    def _origin(self, origin: Origin, depth_km: float, phases: Phases) -> str:
        prefix, name = self._prefix, _legal(origin.id)
        depth_uncertainty = origin.depth_uncertainty_km and origin.depth_uncertainty_km * 1000
        arrivals = []
        for arrival in phases.arrivals:
            pick = prefix + _legal(arrival.pick_id)
            arrivals.append(
                f'<arrival publicID="{pick}{"_" if "#" in pick else "#"}{name.replace("#", "_")}">'
                f"<pickID>{pick}</pickID><phase>{escape(arrival.phase[:32])}</phase></arrival>\n"
            )
        return (
            f'{"".join([_pick(prefix, pick) for pick in phases.picks])}<origin publicID="{prefix}{name}">'
            f"{quantity('time', iso_short(origin.time), origin.time_uncertainty_s)}"
            # In km and not in QuakeML's degrees, as the original sends them and EEWD takes them.
            f"{quantity('latitude', decimal(origin.latitude), origin.latitude_uncertainty_km)}"
            f"{quantity('longitude', decimal(origin.longitude), origin.longitude_uncertainty_km)}"
            f"{quantity('depth', decimal(depth_km * 1000), depth_uncertainty)}\n{''.join(arrivals)}</origin>\n"
        )


def _extensions(update: Update) -> str:
    values = (
        ("likelihood", update.likelihood),
        ("rupturestrike", update.rupture_strike_deg),
        ("rupturelength", update.rupture_length_km),
    )
    return "".join([f"<vs:{name}>{decimal(value)}</vs:{name}>" for name, value in values if value is not None])
