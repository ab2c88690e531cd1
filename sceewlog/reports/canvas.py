"""One drawing, two outputs: SVG for pages, and PNG for mail, whose readers show no SVG."""

import io
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal, Protocol

from markupsafe import Markup, escape

from sceewlog.files import without_accents

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]

INK, MUTED, GRID, PAPER = "#1c2733", "#5b6875", "#e2e7ec", "#ffffff"
ALERT = "#c9252d"


class Canvas(Protocol):
    width: int
    height: int

    def shape(
        self, points: Sequence[Point], fill: str | None, stroke: str | None, width: float = 1, opacity: float = 1
    ) -> None:
        """Closed if it has a fill. `opacity` is the fill's."""

    def dot(self, centre: Point, radius: float, fill: str | None, stroke: str | None, width: float = 1) -> None: ...

    def text(self, at: Point, text: str, size: float, colour: str, anchor: Anchor = "start") -> None:
        """`at` is on the baseline."""


def text_width(text: str, size: float) -> float:
    """Roughly, for keeping labels apart."""
    return 0.57 * size * len(text)


class Svg:
    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = width, height
        self._parts: list[str] = []

    def shape(
        self, points: Sequence[Point], fill: str | None, stroke: str | None, width: float = 1, opacity: float = 1
    ) -> None:
        path = " ".join([f"{x:.1f},{y:.1f}" for x, y in points])
        style = f'fill="{fill or "none"}" fill-opacity="{opacity}" stroke="{stroke or "none"}" stroke-width="{width}"'
        self._parts.append(f'<{"polygon" if fill else "polyline"} points="{path}" {style}/>')

    def dot(self, centre: Point, radius: float, fill: str | None, stroke: str | None, width: float = 1) -> None:
        style = f'fill="{fill or "none"}" stroke="{stroke or "none"}" stroke-width="{width}"'
        self._parts.append(f'<circle cx="{centre[0]:.1f}" cy="{centre[1]:.1f}" r="{radius}" {style}/>')

    def text(self, at: Point, text: str, size: float, colour: str, anchor: Anchor = "start") -> None:
        place = f'x="{at[0]:.1f}" y="{at[1]:.1f}" text-anchor="{anchor}"'
        halo = f'stroke="{PAPER}" stroke-width="2.5" stroke-opacity=".8" paint-order="stroke"'
        self._parts.append(f'<text {place} font-size="{size}" fill="{colour}" {halo}>{escape(text)}</text>')

    def markup(self, title: str) -> Markup:
        frame = (
            f'viewBox="0 0 {self.width} {self.height}" role="img" aria-label="{escape(title)}" stroke-linejoin="round"'
        )
        return Markup(f"<svg {frame}>{''.join(self._parts)}</svg>")


_SCALE = 3  # drawn large and then halved, as Pillow does not smooth lines


class Png:
    def __init__(self, width: int, height: int) -> None:
        from PIL import Image, ImageDraw  # only mail needs it

        self.width, self.height = width, height
        self._image = Image.new("RGB", (width * _SCALE, height * _SCALE), PAPER)
        self._draw = ImageDraw.Draw(self._image, "RGBA")

    def shape(
        self, points: Sequence[Point], fill: str | None, stroke: str | None, width: float = 1, opacity: float = 1
    ) -> None:
        scaled = [(x * _SCALE, y * _SCALE) for x, y in points]
        if fill and len(scaled) > 2:
            self._draw.polygon(scaled, f"{fill}{round(255 * opacity):02x}")
        if stroke:
            self._draw.line(scaled + scaled[:1] if fill else scaled, stroke, max(1, round(width * _SCALE)))

    def dot(self, centre: Point, radius: float, fill: str | None, stroke: str | None, width: float = 1) -> None:
        x, y, reach = centre[0] * _SCALE, centre[1] * _SCALE, (radius + width / 2) * _SCALE
        self._draw.ellipse((x - reach, y - reach, x + reach, y + reach), fill, stroke, round(width * _SCALE))

    def text(self, at: Point, text: str, size: float, colour: str, anchor: Anchor = "start") -> None:
        font, has_accents = _font(round(size * _SCALE * 0.94))
        line = " ".join((text if has_accents else without_accents(text)).split())
        side = {"start": "ls", "middle": "ms", "end": "rs"}[anchor]
        self._draw.text(
            (at[0] * _SCALE, at[1] * _SCALE), line, colour, font, side, stroke_width=_SCALE, stroke_fill=PAPER
        )

    def data(self) -> bytes:
        stream = io.BytesIO()
        self._image.reduce(2).save(stream, "PNG")
        return stream.getvalue()


@lru_cache
def _font(size: int) -> tuple[Any, bool]:
    """The font, and whether it has accented letters."""
    from PIL import ImageFont

    try:
        return ImageFont.truetype("DejaVuSans.ttf", size), True
    except OSError:
        return ImageFont.load_default(size), False
