"""All the languages: the shipped files, with the operator's laid over them."""

from functools import cache
from pathlib import Path

from sceewlog.config.text_options import language_tag
from sceewlog.errors import InputError, describe
from sceewlog.resources import SHARE
from sceewlog.texts.language import Language, Text
from sceewlog.texts.reading import read_texts

ENGLISH = "en"
SHIPPED = {tag: SHARE / "texts" / f"{tag}.toml" for tag in (ENGLISH, "es")}
_KEYS_IN_A_WARNING = 6


@cache
def _shipped(tag: str) -> dict[str, Text]:
    return read_texts(SHIPPED[tag]) if tag in SHIPPED else {}


class Library:
    """Checks every file of the operator's at once, used or not, and adds to `warnings`."""

    def __init__(self, folder: Path | None, has_areas: bool, warnings: list[str]) -> None:
        self._folder = folder
        self._languages: dict[str, Language] = {}
        self._own: dict[str, dict[str, Text]] = {}
        files = _files_by_tag(folder, warnings) if folder else {}
        self._cities = {tag: path for (tag, suffix), path in files.items() if suffix == ".csv"}
        paths = {tag: path for (tag, suffix), path in files.items() if suffix == ".toml"}
        faults = []
        for tag, path in paths.items():
            try:
                self._own[tag] = read_texts(path, _shipped(ENGLISH), has_areas)
            except InputError as error:
                faults.append(str(error))
        if faults:
            raise InputError("\n".join(faults))
        for tag, path in paths.items():
            if missing := self.language(tag).missing:
                named, more = ", ".join(missing[:_KEYS_IN_A_WARNING]), len(missing) - _KEYS_IN_A_WARNING
                rest = f" and {more} more, which `sceewlog texts {tag}` marks" if more > 0 else ""
                warnings.append(f"{path}: English stands in for what is missing: {named}{rest}")

    @property
    def tags(self) -> list[str]:
        return list(dict.fromkeys([*SHIPPED, *self._own]))

    def named(self, text: str, key: str) -> Language:
        """The language that the option `key` asks for, which must have a file."""
        tag = language_tag(text)
        if tag is None:
            raise InputError(f"{key}: {text!r} must be a language tag, such as en, es or pt-BR")
        if not set(_wider(tag)) & set(self.tags):
            where = self._folder or "the folder that texts.folder names"
            raise InputError(f"{key}: {tag!r} must be one of {', '.join(self.tags)}, or have a {tag}.toml in {where}")
        return self.language(tag)

    def language(self, tag: str) -> Language:
        """A text of pt-BR is looked for in pt-BR, then in pt, then in English."""
        if tag not in self._languages:
            found = self._texts_of(tag)
            english = self._texts_of(ENGLISH)
            missing = tuple(key for key in english if key not in found)
            cities = next(filter(None, map(self._cities.get, _wider(tag))), None)
            self._languages[tag] = Language(tag, english | found, missing, cities)
        return self._languages[tag]

    def _texts_of(self, tag: str) -> dict[str, Text]:
        texts: dict[str, Text] = {}
        for each in reversed(_wider(tag)):
            texts |= _shipped(each) | self._own.get(each, {})
        return texts


def _wider(tag: str) -> list[str]:
    parts = tag.split("-")
    return ["-".join(parts[:count]) for count in range(len(parts), 0, -1)]


def _files_by_tag(folder: Path, warnings: list[str]) -> dict[tuple[str, str], Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "#", "~")))
    except OSError as error:
        raise InputError(f"texts.folder: {folder}: cannot be read as a folder: {describe(error)}") from error
    files: dict[tuple[str, str], Path] = {}
    for path in paths:
        tag, suffix = language_tag(path.stem), path.suffix.lower()
        if tag and suffix in (".toml", ".csv"):
            if (first := files.setdefault((tag, suffix), path)) != path:
                raise InputError(f"{path}: is for the same language as {first.name}; keep one of them")
        elif suffix == ".toml" or path.name.lower().endswith(".toml.txt"):
            warnings.append(f"{path}: is not read, as its name is not a language tag and .toml, like pt-BR.toml")
    return files
