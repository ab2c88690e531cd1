"""The display's languages, and their texts as the page's script words.js."""

import json
import re
from collections.abc import Sequence
from typing import Any

from sceewlog.assembly.formats import Formats
from sceewlog.texts.language import Language
from sceewlog.texts.narrator import Narrator

_SECTION = "display."


def display_narrators(formats: Formats) -> list[Narrator]:
    """The first is for a viewer who has not chosen."""
    settings = formats.settings
    tags = settings.texts.display_languages or dict.fromkeys([settings.language[:2], *formats.library.tags])
    narrators = [formats.narrator(tag, "texts.displayLanguages", _SECTION) for tag in tags]
    for narrator in narrators:
        # Without a cities file there are no names, and the reports have said why.
        if formats.gazetteer.languages or narrator.language.cities:
            narrator.load_cities()
    return narrators


def words_script(narrators: Sequence[Narrator]) -> bytes:
    words = {each.language.tag: _words(each.language) for each in narrators}
    return f"export const WORDS = {json.dumps(words, separators=(',', ':'))};\n".encode()


def _words(language: Language) -> dict[str, Any]:
    """Nested, with the keys spelt as scripts spell them and the tags left for the page to fill."""
    words: dict[str, Any] = {"decimalMark": language.say("format.decimal"), "digits": [*language.say("format.digits")]}
    for key in language.keys_under(_SECTION):
        table, _, name = re.sub("_(.)", lambda found: found[1].upper(), key.removeprefix(_SECTION)).rpartition(".")
        (words.setdefault(table, {}) if table else words)[name] = language.texts[key].fill(lambda tag: f"{{{tag}}}")
    words["shaking"] = list(words["shaking"].values())
    if "display.language_name" in language.missing:  # or the button would offer English twice
        words["languageName"] = language.tag
    return words
