"""The intensity equations, the contours, and how well they match observed shaking."""

from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.accuracy import Earthquake, Score, figures, read_earthquakes
from sceewlog.assembly.rules import build_shaking
from sceewlog.geo.intensity import allen2012, allen2012_rupture, allen_atkinson, atkinson2014, pga_cm_s2, pgv_cm_s
from sceewlog.geo.polygons import planar
from sceewlog.geo.shaking import Shaking
from sceewlog.geo.sphere import distance_and_bearing
from tests.support.checks import shared
from tests.support.common import REPOSITORY
from tests.support.events import an_alert, configuration


@pytest.mark.parametrize(
    ("magnitude", "distance", "mmi"),
    [
        *((5, 10, 5.9736099), (5, 100, 2.8223814), (6, 5, 7.8627966), (6, 50, 5.1603881)),
        *((6, 300, 2.7958320), (7, 1, 8.2924672), (7, 20, 7.5721877), (7, 100, 5.6632662)),
    ],
)
def test_allen_2012_check_values(magnitude, distance, mmi):
    assert allen2012(magnitude, distance) == pytest.approx(mmi, abs=1e-7)


@pytest.mark.parametrize(
    ("magnitude", "distance", "mmi"),
    [
        *((5, 1, 7.7093365), (5, 20, 5.1941946), (5, 300, 2.2008926), (6, 5, 7.4553302), (6, 100, 4.3295066)),
        *((7, 1, 8.1745641), (7, 50, 5.9996247), (7, 300, 4.0266109)),
    ],
)
def test_allen_2012_rupture_check_values(magnitude, distance, mmi):
    """From the verification table of GEM's OpenQuake engine, as are those of the hypocentral form."""
    assert allen2012_rupture(magnitude, distance) == pytest.approx(mmi, abs=1e-7)


def test_atkinson_2014_check_values():
    """The bounds are those that the USGS's "Did You Feel It?" tests its own code with."""
    assert 8.3 < atkinson2014(7, 0.1) < 8.4
    assert atkinson2014(6.3, 10) < 7 < atkinson2014(6.4, 10)
    assert 1 < atkinson2014(3.5, 50) <= 2 and atkinson2014(3, 100) <= 1
    # Term by term, where the effective distance is 500 km and its logarithm 2.69897.
    far = 0.309 + 13.048 - 4.51268 - 1.095 + 1.77 - 7.23594
    assert atkinson2014(7, (500**2 - 14**2) ** 0.5) == pytest.approx(far, abs=1e-5)


@given(st.floats(1, 10), st.floats(0, 3000), st.floats(0.01, 100))
def test_the_default_falls_with_distance_and_rises_with_magnitude(magnitude, distance, further):
    assert allen_atkinson(magnitude, distance + further) < allen_atkinson(magnitude, distance)
    assert allen_atkinson(magnitude + 0.1, distance) > allen_atkinson(magnitude, distance)


@pytest.mark.parametrize(
    ("settings", "mmi"), [({}, (2 * 7.5709359 + 7.9406) / 3), ({"shaking.equation": "Allen2012"}, 8.0344)]
)
def test_the_option_picks_the_equation(settings, mmi):
    update = an_alert(value=7.0).update
    shaking = build_shaking(configuration(settings).settings.shaking)
    assert shaking.at_point(update, update.epicentre) == pytest.approx(mmi, abs=1e-3)


@pytest.mark.parametrize(("magnitude", "km"), [(7.8, 806), (9.0, 1353)])
def test_a_great_earthquake_stays_within_the_cap(magnitude, km):
    assert Shaking().radius_km(an_alert(value=magnitude).update, 3, 1500) == pytest.approx(km, abs=1)


@pytest.mark.parametrize(
    ("source", "latitude", "words"),
    [
        ({"value": 5.0}, 48.6, []),
        ({"value": 7.9, "depth_km": 40}, 47, []),
        ({"value": 4.9}, 47, ["below 5.0"]),
        ({"value": 8.0, "depth_km": 41}, 48.8, ["above 7.9", "deeper than 40 km", "more than 300 km"]),
        ({"value": 7.5, "length": 200, "strike": 0}, 49, []),
    ],
)
def test_a_prediction_beyond_the_equations_range_is_named(source, latitude, words):
    update = an_alert(**source).update
    reasons = Shaking().beyond_range(update, [(latitude, 7)])
    assert len(reasons) == len(words) and all(map(str.__contains__, reasons, words))
    assert Shaking(lambda magnitude, km: magnitude - km / 50).beyond_range(update, [(latitude, 7)]) == []


def test_each_earthquake_weighs_the_same_in_a_score():
    update, here = an_alert().update, (46, 7)
    score = Score(Shaking(lambda *_: 4), [Earthquake(update, [(here, 3)]), Earthquake(update, [(here, 4), (here, 7)])])
    assert (score.bias, score.rms**2) == pytest.approx(((1 - 3 / 2) / 2, (1 + 9 / 2) / 2))
    assert (score.precision(4), score.recall(4), score.recall(5), score.strong_unwarned) == (0.5, 1, 0, 0)
    assert Score(Shaking(lambda *_: 2.9), [Earthquake(update, [(here, 6), (here, 5.9)])]).strong_unwarned == 1


def test_the_default_matches_observed_shaking_as_the_manual_says():
    earthquakes = read_earthquakes(shared("real/intensity"))
    default, hypocentral = (figures(Shaking(equation), earthquakes) for equation in (allen_atkinson, allen2012))
    manual = (REPOSITORY / "docs/shaking.md").read_text()
    assert [name for name in default if f"| {name} | {default[name]} | {hypocentral[name]} |" not in manual] == []
    score = Score(Shaking(), earthquakes)
    assert score.rms <= 0.74 and abs(score.bias) <= 0.15 and score.strong_unwarned == 0
    assert score.recall(3) >= 0.88 and score.precision(4) >= 0.75 and score.recall(4) > 0.8


@pytest.mark.parametrize(
    ("mmi", "pga", "pgv"), [(2, 1.3865, 0.0615), (3, 6.1249, 0.2947), (4, 27.0557, 1.4114), (7, 211.0203, 19.9818)]
)
def test_worden_2012(mmi, pga, pgv):
    """Up to MMI 4 the values are those of a live ShakeAlert message."""
    assert (pga_cm_s2(mmi), pgv_cm_s(mmi)) == pytest.approx((pga, pgv), abs=1e-4, rel=1e-4)


@given(st.floats(4.5, 7.4), st.floats(-89, 89), st.floats(-180, 180), st.none() | st.floats(1, 200), st.floats(0, 360))
def test_every_contour_lies_where_its_intensity_is_predicted(magnitude, lat, lon, length, strike):
    update, shaking = (
        an_alert(value=magnitude, latitude=lat, longitude=lon, length=length, strike=strike).update,
        Shaking(),
    )
    contours = shaking.contours(update, 3)
    assert [contour.mmi for contour in contours] == list(range(3, 3 + len(contours))) and contours
    for contour in contours:
        assert [shaking.at_point(update, point) for point in contour.ring[::5]] == pytest.approx(
            [contour.mmi] * 7, abs=0.02
        )
    for outer, inner in pairwise(contours):
        assert planar(outer.ring).area > planar(inner.ring).area


def test_a_rupture_stretches_the_contours_along_its_strike():
    update = an_alert(value=7.0, length=100, strike=90).update
    reach, bearing = max(
        distance_and_bearing(update.epicentre, point) for point in Shaking().contours(update, 7)[0].ring
    )
    assert bearing % 180 == pytest.approx(90)
    assert reach == pytest.approx(50 + Shaking().radius_km(update, 7, 1000), abs=0.1)
