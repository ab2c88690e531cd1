"""Options of the words that the public reads."""

import re
from dataclasses import dataclass
from pathlib import Path

from sceewlog.config import kinds as k
from sceewlog.config.declare import group, option

_MAX_TAG_LENGTH = 35


def language_tag(text: str) -> str | None:
    """In its usual spelling, such as pt-BR or zh-Hant. None if it is no language tag."""
    if len(text) > _MAX_TAG_LENGTH or not re.fullmatch(r"[A-Za-z]{2,3}([-_][A-Za-z0-9]{1,8})*", text):
        return None
    first, *others = re.split("[-_]", text.lower())
    return "-".join([first, *({2: each.upper(), 4: each.title()}.get(len(each), each) for each in others)])


def _languages(words: k.Words, installation: object) -> k.Words:
    tags = [language_tag(item.strip()) for word in words for item in word.split(",") if item.strip()]
    if None in tags:
        raise ValueError
    return tuple(dict.fromkeys(filter(None, tags)))


LANGUAGES = k.Kind("list:string", "a list of language tags, such as en, es, pt-BR", _languages)


@dataclass(frozen=True)
class AreaSettings:
    file: Path | None = option("file", k.FILE, "none", "GeoJSON of provinces, for {areas} in texts and for CAP.")
    min_intensity: float = option("minIntensity", k.number(1, 10), "4", "Least intensity of one that is named.", "MMI")
    name_property: str = option(
        "nameProperty", k.LINE, "", "The property that holds its name. Empty: name, or the like."
    )
    code_property: str = option("codeProperty", k.LINE, "", "The property that holds its geocode. Empty: none.")
    code_name: str = option("codeName", k.LINE, "", "CAP's valueName of that geocode. Empty: the property's name.")


@dataclass(frozen=True)
class TextSettings:
    folder: Path | None = option("folder", k.FOLDER, "none", "Folder with your own texts, in a LANGUAGE.toml each.")
    display_languages: tuple[str, ...] = option(
        "displayLanguages", LANGUAGES, "", "The live display's, the default first. Empty: AlertTextLanguage, then all."
    )
    areas: AreaSettings = group("areas.", AreaSettings)
