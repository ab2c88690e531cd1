"""Names the files of a GIS that are no GeoJSON, with the command that converts them."""

import re
import shlex
from pathlib import Path

from sceewlog.errors import InputError

_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qpj", ".qix", ".sbn", ".sbx")
_KINDS = (
    (rb"\0\0\x27\x0a", "a shapefile"),
    (rb"SQLite format 3\0", "a GeoPackage"),
    (rb"fgb\x03", "FlatGeobuf"),
    (rb"(?s)\W*(?=<).*<(\w+:)?kml\b", "KML"),
    (rb"(?s)\W*<.*opengis\.net/gml", "GML"),
    (rb'(?s)\s*\{.*"type"\s*:\s*"Topology"', "TopoJSON"),
)
_START_BYTES = 1024
_MAX_NAMED_MEMBERS = 6
_LAYERS = "; if it has several layers, which ogrinfo lists, add the name of one"


def shapefile_of(part: Path) -> Path | None:
    """The main file beside a shapefile's index, table or projection."""
    siblings = (part.with_suffix(suffix) for suffix in (".shp", ".SHP") if part.suffix.lower() in _SHAPEFILE_PARTS)
    return next(filter(Path.is_file, siblings), None)


def command(source: Path, has_projection: bool, member: str = "") -> str:
    """ogr2ogr refuses -t_srs for a file that does not say which projection it has."""
    name = Path(member or source).stem + "-converted" * (source.suffix.lower() == ".geojson")
    files = [
        str(source.absolute().with_name(f"{name}.geojson")),
        f"/vsizip/{source.absolute()}/{member}" if member else str(source.absolute()),
    ]
    return f"make GeoJSON of it with GDAL: ogr2ogr {'-t_srs EPSG:4326 ' * has_projection}{shlex.join(files)}"


def refuse_other_kinds(path: Path) -> None:
    """By its start, whatever its size. What cannot be read is left for the reading to name."""
    try:
        if not path.is_file():
            return
        with (main := shapefile_of(path) or path).open("rb") as stream:
            start = stream.read(_START_BYTES)
    except (OSError, ValueError):
        return
    if start.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: {_about_archive(path)}")
    if start.startswith(b"\x1f\x8b"):
        raise InputError(f"{path}: is packed with gzip; unpack it")
    for pattern, kind in _KINDS:
        if re.match(pattern, start):
            has_projection = kind != "TopoJSON"
            if kind == "a shapefile":
                has_projection = any(main.with_suffix(suffix).exists() for suffix in (".prj", ".PRJ"))
            layers = _LAYERS * (kind not in ("a shapefile", "FlatGeobuf"))
            raise InputError(f"{path}: is {'part of ' * (main != path)}{kind}; {command(main, has_projection)}{layers}")


def topojson(path: Path) -> InputError:
    return InputError(f"{path}: is TopoJSON; {command(path, False)}{_LAYERS}")


def _about_archive(path: Path) -> str:
    import zipfile

    try:
        with zipfile.ZipFile(path) as archive:
            members = [name for name in archive.namelist() if not name.startswith("__MACOSX/")]
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return "is a damaged ZIP archive"
    for suffix, kind in ((".shp", "a zipped shapefile"), (".kml", "zipped KML"), (".gpkg", "a zipped GeoPackage")):
        if fitting := [name for name in members if name.lower().endswith(suffix)]:
            first, *others = fitting
            has_projection = suffix != ".shp" or f"{first[:-4]}.prj".lower() in map(str.lower, members)
            more = f"; it also holds {', '.join(others[:_MAX_NAMED_MEMBERS])}" if others else ""
            return f"is {kind}; {command(path, has_projection, first)}{more}"
    return "is a ZIP archive; unpack it"
