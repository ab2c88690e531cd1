"""What region files hold, whatever their format."""

from sceewlog.model import LatLon

Ring = list[LatLon]


class Polygons(dict[str, list[Ring]]):
    """The rings of each polygon, by its name. Of two with one name the first counts."""

    def __init__(self) -> None:
        super().__init__()
        self.sources: dict[str, list[str]] = {}  # where each polygon of that name stands
        self.unusable: dict[str, str] = {}  # why another feature of that name is no polygon

    def add(self, name: str, rings: list[Ring], where: str) -> None:
        open_rings = (ring[:-1] if ring[:1] == ring[-1:] else ring for ring in rings)
        if rings := [ring for ring in open_rings if len(ring) >= 3]:
            self.setdefault(name, rings)
            self.sources.setdefault(name, []).append(where)
        else:
            self.leave_out(name, "has no ring of three points or more", where)

    def leave_out(self, name: str, reason: str, where: str) -> None:
        self.unusable.setdefault(name, f"{where}: {name!r} {reason}")

    def extend(self, later: "Polygons") -> None:
        for name, rings in later.items():
            self.setdefault(name, rings)
            self.sources.setdefault(name, []).extend(later.sources[name])
        self.unusable = later.unusable | self.unusable
