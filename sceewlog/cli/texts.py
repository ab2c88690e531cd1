"""`sceewlog texts`"""

import json
import re
import sys
from collections.abc import Iterator

from sceewlog.cli.arguments import parse, parser_for
from sceewlog.config.text_options import language_tag
from sceewlog.errors import InputError
from sceewlog.files import read_text
from sceewlog.logs import log
from sceewlog.texts.language import Language
from sceewlog.texts.library import ENGLISH, SHIPPED, Library


def run(name: str, arguments: list[str]) -> int:
    description = "Print a language's texts as TOML, with your own from texts.folder. A new one starts from English."
    parser = parser_for("texts LANGUAGE", description)
    parser.add_argument("language", metavar="LANGUAGE", help="a language tag, such as en, es or pt-BR")
    options, configuration = parse(parser, name, arguments)
    if (tag := language_tag(options.language)) is None:
        raise InputError(f"{options.language!r} must be a language tag, such as en, es or pt-BR")
    settings = configuration.settings.texts
    language = Library(settings.folder, bool(settings.areas.file), []).language(tag)
    if language.missing:
        log.warning("%d texts are missing in %s; they are printed in English, and marked", len(language.missing), tag)
    sys.stdout.buffer.write("".join(f"{line}\n" for line in _lines(language)).encode())  # TOML is UTF-8 in any locale
    return 0


def _lines(language: Language) -> Iterator[str]:
    """The English file gives the order and the comments."""
    section = ""
    for line in read_text(SHIPPED[ENGLISH]).splitlines():
        if header := re.fullmatch(r"\[([\w.]+)\]", line):
            section = header[1]
        elif entry := re.match(r"(\w+) = ", line):
            key = f"{section}.{entry[1]}"
            line = entry[0] + json.dumps(language.texts[key].source, ensure_ascii=False)
            line += "  # to be translated" if key in language.missing else ""
        yield line
