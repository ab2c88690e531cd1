import random

import pytest
import shapely

from sceewlog.reports.coastline import Box, outlines


def continent():
    return max(outlines()["land"], key=lambda outline: len(outline.latitudes))


@pytest.mark.parametrize("seed", range(10))
def test_a_view_shows_the_same_coast_and_land_as_the_whole_outline(seed):
    chance, outline = random.Random(seed), continent()
    whole = list(zip(outline.latitudes, outline.longitudes, strict=True))
    (lat, lon), half = chance.choice(whole), chance.choice([0.5, 3, 20])
    shown = list(outline.points(Box(lon - half, lon + half, lat - half, lat + half)))
    in_view = [point for point in whole if abs(point[0] - lat) < half and abs(point[1] - lon) < half]
    assert set(in_view) <= set(shown)
    samples = [(lat + chance.uniform(-half, half), lon + chance.uniform(-half, half)) for _ in range(200)]
    on_land = [shapely.contains_xy(shapely.Polygon(ring), samples).tolist() for ring in (shown, whole)]
    assert on_land[0] == on_land[1]


def test_a_small_view_skips_most_of_a_continent():
    outline = continent()
    assert len(list(outline.points(Box(6, 8, 45, 47)))) < len(outline.latitudes) / 10
