"""The cells' centres, and the indexes of a grid."""

import json

import pytest

from sceewlog.errors import InputError
from sceewlog.geo.cells import Grid, Hexagons
from sceewlog.geo.sphere import distance_and_bearing


def a_grid(folder, *cells):
    """Each cell is an index and its western edge; it is two degrees wide, from 10 to 11 N."""
    features = [
        {
            "properties": {"index": index},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[west, 10], [west + 2, 10], [west + 2, 11], [west, 11], [west, 10]]],
            },
        }
        for index, west in cells
    ]
    (folder / "grid.json").write_text(json.dumps({"features": features}))
    return Grid(folder / "grid.json")


def test_the_centre_of_a_grid_cell_also_on_the_date_line(tmp_path):
    grid = a_grid(tmp_path, (7, 20), (3, 179.5))
    assert grid.centre(7) == pytest.approx((10.5, 21))
    assert grid.centre(3) == pytest.approx((10.5, -179.5))


@pytest.mark.parametrize("point", [(46.2, 7.3), (-17, 180), (90, 0)])
def test_the_centre_of_a_hexagon_lies_in_it(point):
    cells = Hexagons(5)
    centre = cells.centre(cells.at(point))
    assert cells.at(centre) == cells.at(point) and 0 < distance_and_bearing(point, centre)[0] < 11


@pytest.mark.parametrize("index", [12, 12.0, "12", "12.00", " 12 "])
def test_a_whole_number_is_an_index_however_it_is_written(tmp_path, index):
    assert repr(a_grid(tmp_path, (index, 20)).at((10.5, 21))) == "12"


@pytest.mark.parametrize("index", [1.5, True, None, "", "one", float("nan"), float("inf"), [1]])
def test_any_other_index_is_refused(tmp_path, index):
    with pytest.raises(InputError, match="feature 1 needs a whole number"):
        a_grid(tmp_path, (index, 20))
