"""Options of the places that alerts go to."""

from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.broker_options import MqttSettings, StompSettings
from sceewlog.config.declare import group, option
from sceewlog.config.phone_options import FcmSettings, PushSettings
from sceewlog.config.policy_options import GuardedPolicy
from sceewlog.config.script_options import ScriptSettings
from sceewlog.config.web_options import ChatSettings, WebhookSettings


@dataclass(frozen=True)
class CapFileSettings:
    folder: Path | None = option("folder", k.FOLDER, "none", "Where the files go.")
    file_name: str = option(
        "fileName", k.TEXT, "%EVENT_ID%_%NUMBER(SERIAL)%_%MESSAGE_TYPE%.xml", "Pattern of their names."
    )
    prefix: str = option("prefix", k.TEXT, "", "Pattern put before the name.")
    suffix: str = option("suffix", k.TEXT, "", "Pattern put after the name, before its extension.")
    test_folder: Path | None = option(
        "testFolder", k.FOLDER, "none", "Where the self-test writes its file. Unset: it only checks the folder."
    )


@dataclass(frozen=True)
class CommonSettings:
    type: str = option(
        "type", k.LINE, "", "activemq, mqtt, cap-file, push, fcm, script, webhook, chat, or one from a plug-in."
    )
    format: str = option(
        "format", k.LINE, "", "Message format. Empty: qml1.2-rt for activemq, shakealert for mqtt, geojson for webhook."
    )
    profiles: tuple[str, ...] = option("profiles", k.LIST, "", "Only alerts that match one of these. Empty: all.")
    policy: GuardedPolicy = group("", GuardedPolicy)


TYPE_OPTIONS: dict[str, type] = {
    "activemq": StompSettings,
    "mqtt": MqttSettings,
    "cap-file": CapFileSettings,
    "push": PushSettings,
    "fcm": FcmSettings,
    "script": ScriptSettings,
    "webhook": WebhookSettings,
    "chat": ChatSettings,
}
