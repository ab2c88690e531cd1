"""ShakeAlert's event message, in the order and spelling that G-FAST and ShakeAlertLA need."""

from math import cos, radians

from sceewlog import __version__
from sceewlog.config.format_options import ShakeAlertOutput
from sceewlog.files import safe_name
from sceewlog.formats.base import Format, History, Message, user_display_heartbeat
from sceewlog.formats.xmltext import DECLARATION, as_ascii, escape
from sceewlog.geo.shaking import Shaking, rupture_line
from sceewlog.geo.sphere import KM_PER_DEGREE
from sceewlog.model import Alert, Contour, Kind, LatLon, Update
from sceewlog.times import from_epoch, iso

RELAY_MARK = "sceewlog-relay"
_MAX_ID_LENGTH = 110  # with a digest, still under G-FAST's 128 bytes
_MAX_CONTOURS = 10


class ShakeAlert(Format):
    marks_tests = follows_up = True

    def __init__(self, settings: ShakeAlertOutput, instance: str, shaking: Shaking | None, lowest_mmi: int) -> None:
        self._settings = settings
        self._sender = f'orig_sys="{escape(settings.system)}" alg_vers="{__version__}" instance="{escape(instance)}"'
        self._shaking = shaking
        self._lowest_mmi = lowest_mmi

    def heartbeat(self, now: float) -> bytes:
        return user_display_heartbeat(now)

    def compose(self, alert: Alert, history: History) -> list[Message]:
        update = alert.update
        just_deleted = bool(history.notes) and history.notes[-1]["deleted"] == history.count - 1
        kind = "delete" if alert.cancel else "new" if just_deleted or not history.count else "update"
        relay = f' ref_src="{RELAY_MARK}"' if update.magnitude.feed else ""
        extras = ""
        if alert.kind is Kind.FOLLOW_UP and not alert.cancel:
            kind, extras = "follow_up", _follow_up_info(alert)
        elif self._shaking and not alert.cancel:
            contours = self._shaking.contours(update, self._lowest_mmi)[:_MAX_CONTOURS]
            extras = _fault_info(update) + _gm_info(contours)
        document = (
            f'{DECLARATION}<event_message {self._sender} message_type="{kind}" version="{history.count}"'
            f' category="{"test" if alert.test else "live"}" timestamp="{iso(from_epoch(alert.issued), 3)}"{relay}>\n'
            f"{self._core_info(update)}{extras}</event_message>\n"
        )
        return [Message(as_ascii(document), {"deleted": history.count} if alert.cancel else None)]

    def _core_info(self, update: Update) -> str:
        origin, magnitude, unknown = update.origin, update.magnitude, self._settings
        north_km, east_km = origin.latitude_uncertainty_km, origin.longitude_uncertainty_km
        north = unknown.position_deg if north_km is None else north_km / KM_PER_DEGREE
        km_per_degree_east = KM_PER_DEGREE * cos(radians(origin.latitude))
        east = unknown.position_deg if east_km is None else min(east_km / km_per_degree_east, 180)
        seconds = _known(origin.time_uncertainty_s, unknown.time_s)
        stations = unknown.stations if magnitude.station_count is None else magnitude.station_count
        return (
            f'  <core_info id="{safe_name(update.event.id, _MAX_ID_LENGTH)}">\n'
            f'    <mag units="Mw">{magnitude.value:.4f}</mag>\n'
            f'    <mag_uncer units="Mw">{_known(magnitude.uncertainty, unknown.magnitude):.4f}</mag_uncer>\n'
            f'    <lat units="deg">{origin.latitude:.4f}</lat>\n'
            f'    <lat_uncer units="deg">{north:.4f}</lat_uncer>\n'
            f'    <lon units="deg">{origin.longitude:.4f}</lon>\n'
            f'    <lon_uncer units="deg">{east:.4f}</lon_uncer>\n'
            f'    <depth units="km">{update.depth_km:.4f}</depth>\n'
            f'    <depth_uncer units="km">{_known(origin.depth_uncertainty_km, unknown.depth_km):.4f}</depth_uncer>\n'
            f'    <orig_time units="UTC">{iso(origin.time, 3)}</orig_time>\n'
            f'    <orig_time_uncer units="sec">{seconds:.4f}</orig_time_uncer>\n'
            f"    <likelihood>{_known(update.likelihood, unknown.likelihood):.4f}</likelihood>\n"
            f"    <num_stations>{stations}</num_stations>\n"
            "  </core_info>\n"
        )


def _known(value: float | None, default: float) -> float:
    return default if value is None else value


def _follow_up_info(alert: Alert) -> str:
    """A feed's reviewer may also have qualified a warning for its place."""
    feed = alert.update.magnitude.feed
    qualified = alert.verdict != "about right" or (feed is not None and feed.follow_up == "qualified")
    return f'  <follow_up_info follow_up_type="{"qualified" if qualified else "true"}"/>\n'


def _fault_info(update: Update) -> str:
    """A fault whose depths are not known, such as FinDer's line, is its trace at the surface."""
    if not (line := rupture_line(update)):
        return ""
    feed = update.magnitude.feed
    depths = feed.fault_depths_km if feed and len(feed.fault_depths_km) == len(line) else (0.0,) * len(line)
    vertices = "".join(
        f'          <vertex><lat units="deg">{lat:.4f}</lat><lon units="deg">{lon:.4f}</lon>'
        f'<depth units="km">{depth:.4f}</depth></vertex>\n'
        for (lat, lon), depth in zip(line, depths, strict=True)
    )
    return (
        '  <fault_info>\n    <finite_fault atten_geom="true" segment_number="1" segment_shape="line">\n'
        f"      <segment>\n        <vertices>\n{vertices}        </vertices>\n      </segment>\n"
        "    </finite_fault>\n  </fault_info>\n"
    )


def ring_text(ring: tuple[LatLon, ...] | list[LatLon]) -> str:
    return " ".join([f"{lat:.4f},{lon:.4f}" for lat, lon in ring])


def _gm_info(contours: list[Contour]) -> str:
    if not contours:
        return ""
    body = "".join(
        f'      <contour>\n        <MMI units="">{contour.mmi:.4f}</MMI>\n'
        f'        <PGA units="cm/s/s">{contour.pga_cm_s2:.4f}</PGA>\n'
        f'        <PGV units="cm/s">{contour.pgv_cm_s:.4f}</PGV>\n'
        f'        <polygon number="{len(contour.ring) - 1}">{ring_text(contour.ring)}</polygon>\n      </contour>\n'
        for contour in contours
    )
    return f'  <gm_info>\n    <gmcontour_pred number="{len(contours)}">\n{body}    </gmcontour_pred>\n  </gm_info>\n'
