"""Options of the destinations that reach phones."""

from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.declare import group, option
from sceewlog.config.policy_options import Policy
from sceewlog.config.text_options import LANGUAGES

FCM_ENDPOINT = "https://fcm.googleapis.com"


@dataclass(frozen=True)
class FcmSettings:
    data_file: Path | None = option(
        "dataFile", k.FILE, "@DATADIR@/sceewlog/.fcmdatafile", "File with the topic, project and service account."
    )
    time_to_live_s: int = option(
        "timeToLive", k.integer(0, 2419200), "600", "How long FCM tries to reach a phone.", "s"
    )
    timeout_s: float = option("timeout", k.SECONDS, "10", "Longest wait for FCM's answer.", "s")
    max_requests: int = option(
        "maxRequests", k.integer(5, 10**6), "900", "Requests in any 10 s, for all destinations of one project together."
    )
    endpoint: str = option("endpoint", k.URL, FCM_ENDPOINT, "Address of FCM, for a relay or a stand-in.")


@dataclass(frozen=True)
class ClassicFcmSettings(FcmSettings):
    active: bool = option("activate", k.BOOLEAN, "false", "Use FCM. With neither mode on, it notifies the topic.")
    notify_topic: bool = option("topicnotification", k.BOOLEAN, "false", "Send each alert to the data file's topic.")
    comment: bool = option("eewmessagecomment", k.BOOLEAN, "false", "Put the FCM JSON on the magnitude as a comment.")
    policy: Policy = group("", Policy)


@dataclass(frozen=True)
class PushSettings(FcmSettings):
    grid: Path | None = option("grid", k.FILE, "none", "GeoJSON file of cells, numbered by `index`. Unset: H3 cells.")
    resolution: int = option("resolution", k.integer(0, 5), "4", "Resolution of the H3 cells; 4 is about 45 km across.")
    min_magnitude: float = option("minMagnitude", k.number(), "4.5", "Least magnitude at which a cell is warned.")
    min_intensity: float = option("minIntensity", k.number(1, 10), "3", "Least intensity at which it is warned.", "MMI")
    late_limit_s: float | None = option(
        "lateLimit", k.number(0, off=True), "60", "No cell is warned later than this after its last S wave.", "s"
    )
    languages: tuple[str, ...] = option("languages", LANGUAGES, "en, es", "Language tags; one topic a cell for each.")
    topic_prefix: str = option(
        "topicPrefix",
        k.pattern(r"[A-Za-z0-9_.~-]{1,40}", "up to 40 of A-Z a-z 0-9 - _ . ~"),
        "eew",
        "Start of topic names.",
    )
    parallel: int = option("parallel", k.integer(1, 128), "16", "Requests in flight at once.")
    android_channels: dict[int, str] = option(
        "androidChannel", k.BAND_TABLE, "", "Notification channel from each band up, such as 0:info, 5:take_cover."
    )
    quiet_channel: str = option(
        "androidQuietChannel",
        k.LINE,
        "",
        "Silent channel for corrections and follow-ups. Unset: Android gets a correction as data alone.",
    )
    android_sounds: dict[int, str] = option("androidSound", k.BAND_TABLE, "", "Sound on Android from each band up.")
    ios_sounds: dict[int, str] = option("iosSound", k.BAND_TABLE, "", "Sound on iOS from each band up.")
    critical_from: float | None = option(
        "criticalIntensity", k.number(1, 10, off=True), "-1", "From this band up, iOS gets a critical alert.", "MMI"
    )
