"""SeisComP's own event XML."""

from functools import lru_cache

from sceewlog.formats.base import Format, History, Message, origin_text, user_display_heartbeat
from sceewlog.formats.quakeml import waveform_id
from sceewlog.formats.xmltext import DECLARATION, as_ascii, decimal, escape, optional, quantity
from sceewlog.model import NOT_EXISTING, Alert, Comment, Creation, Origin, Phases, Pick, Update
from sceewlog.times import iso_short

DEFAULT_VERSION = "0.14"


def namespace(version: str) -> str:
    if int(version.partition(".")[2]) <= 13:
        return f"http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/{version}"
    return f"http://geofon.gfz.de/ns/seiscomp-schema/{version}"


class Sc3ml(Format):
    cancels = True

    def __init__(self, version: str) -> None:
        self._opening = f'{DECLARATION}<seiscomp xmlns="{namespace(version)}" version="{version}">\n<EventParameters>\n'

    def heartbeat(self, now: float) -> bytes:
        return user_display_heartbeat(now)

    def prepare(self, origin: Origin, phases: Phases) -> None:
        if origin.depth_km is not None:
            origin_text(_open_origin, origin, origin.depth_km, phases)

    def compose(self, alert: Alert, history: History) -> list[Message]:
        update = alert.update
        origin = origin_text(_open_origin, update.origin, update.depth_km, update.phases)
        document = (
            f"{self._opening}{origin}{_magnitude(update)}</origin>\n{_event(alert)}</EventParameters>\n</seiscomp>\n"
        )
        return [Message(as_ascii(document))]


def _open_origin(origin: Origin, depth_km: float, phases: Phases) -> str:
    """The picks, and the origin up to its magnitude."""
    arrivals = "".join(
        f"<arrival><pickID>{escape(each.pick_id)}</pickID><phase>{escape(each.phase[:32])}</phase></arrival>\n"
        for each in phases.arrivals
    )
    return (
        f'{"".join(map(_pick, phases.picks))}<origin publicID="{escape(origin.id)}">'
        f"{quantity('time', iso_short(origin.time), origin.time_uncertainty_s)}"
        f"{quantity('latitude', decimal(origin.latitude), origin.latitude_uncertainty_km)}"
        f"{quantity('longitude', decimal(origin.longitude), origin.longitude_uncertainty_km)}"
        f"{quantity('depth', decimal(depth_km), origin.depth_uncertainty_km)}"
        f"{optional('evaluationMode', origin.mode if origin.mode in ('automatic', 'manual') else '')}"
        f"{_creation(origin.creation)}\n{arrivals}"
    )


@lru_cache(maxsize=8192)
def _pick(pick: Pick) -> str:
    time = quantity("time", iso_short(pick.time), None)
    return f'<pick publicID="{escape(pick.id)}">{time}{waveform_id(pick)}</pick>\n'


@lru_cache(maxsize=64)
def _creation(creation: Creation) -> str:
    content = optional("agencyID", creation.agency, 64) + optional("author", creation.author, 128)
    for tag, time in (("creationTime", creation.created), ("modificationTime", creation.modified)):
        content += f"<{tag}>{iso_short(time)}</{tag}>" if time else ""
    return f"<creationInfo>{content}</creationInfo>" if content else ""


def _comment(comment: Comment) -> str:
    content = f"<text>{escape(comment.text)}</text>{optional('id', comment.id)}{_creation(comment.creation)}"
    return f"<comment>{content}</comment>"


def _magnitude(update: Update) -> str:
    magnitude = update.magnitude
    stations = "" if magnitude.station_count is None else f"<stationCount>{magnitude.station_count}</stationCount>"
    return (
        f'<magnitude publicID="{escape(magnitude.id)}">'
        f"{quantity('magnitude', decimal(magnitude.value), magnitude.uncertainty)}"
        f"{optional('type', magnitude.type, 32)}{stations}"
        f"{_creation(magnitude.creation)}{''.join(map(_comment, update.comments))}</magnitude>\n"
    )


def _event(alert: Alert) -> str:
    update = alert.update
    origin_id = escape(update.origin.id)
    region = f"<description><text>{escape(update.region)}</text><type>region name</type></description>"
    return (
        f'<event publicID="{escape(update.event.id)}"><preferredOriginID>{origin_id}</preferredOriginID>'
        f"<preferredMagnitudeID>{escape(update.magnitude.id)}</preferredMagnitudeID>"
        f"{optional('type', NOT_EXISTING if alert.cancel else '')}{_creation(update.event.creation)}"
        f"{region if update.region else ''}{_comment(Comment('', 'test', 'test')) if alert.test else ''}"
        f"<originReference>{origin_id}</originReference></event>\n"
    )
