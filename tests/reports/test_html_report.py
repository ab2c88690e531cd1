"""What the HTML report says of merges, fates, the equations' range and regions."""

from dataclasses import replace

import pytest
from lxml import html

from sceewlog.assembly.rules import build_rules
from sceewlog.config.kinds import Site
from sceewlog.geo.places import Gazetteer
from sceewlog.geo.shaking import Shaking
from sceewlog.model import Decision, Delivery, EventRecord, Fate, Outcome
from sceewlog.readers.documents import read_document
from sceewlog.reports.html import HtmlReport
from sceewlog.reports.map import PROFILE
from sceewlog.reports.warning import site_warnings
from tests.geo.test_regions import wavy
from tests.support.events import NOW, configuration, decide, feed_message, make_decider


def page(decisions, deliveries=(), settings=None):
    chosen = configuration(settings).settings
    report = HtmlReport(chosen, Gazetteer(None), Shaking(), build_rules(chosen).profiles)
    return html.fromstring(report.page(EventRecord("ev~2", list(decisions), list(deliveries))))


def texts(tree, path):
    return [" ".join(each.text_content().split()) for each in tree.xpath(path)]


def test_a_merged_event_says_so_until_it_alerts_again():
    core = make_decider()
    decisions = [decide(core), Decision(Outcome.MERGE, "it is part of <b> now", NOW, "ev~2", None)]
    tree = page(decisions)
    assert texts(tree, "//h1/span") == ["merged"] and "ev~2" in texts(tree, "//header/p")[0]
    assert texts(tree, "//*[@id='merged']") == ["Merged: it is part of <b> now."]
    assert texts(tree, "//*[@id='updates']//span") == ["alert 1", "merge"]
    assert not texts(page([*decisions, decide(core, 2, 6.0)]), "//h1/span | //*[@id='merged']")


def test_each_fate_is_told_once_and_a_destination_with_losses_leads():
    sending = Delivery("a", "ev~2", 1, Fate.SENDING, NOW, 0.5, "it was started")
    fates = [Fate.SENDING, Fate.SENDING, Fate.TOO_OLD, Fate.MUTED, Fate.BY_PEER]
    deliveries = [
        sending,
        replace(sending, fate=Fate.DELIVERED, detail="", messages=3),
        *(replace(sending, number=max(2, n), fate=fate, detail=f"why {n}") for n, fate in enumerate(fates, 1)),
        replace(sending, destination="z", fate=Fate.FAILED, detail="refused"),
    ]
    tree = page([decide(make_decider())], deliveries)
    assert texts(tree, "//summary") == [
        "z 0 delivered 1 lost",
        "a 1 delivered, median 500.0 ms 1 too old 1 muted 1 sent by another host 1 not finished",
    ]
    assert texts(tree, "//details[2]//tbody/tr") == [
        "1 delivered 500.0 ms 3",
        "2 not finished why 2",
        "3 too old 0 why 3",
        "4 muted 0 why 4",
        "5 sent by another host 0 why 5",
    ]
    assert texts(tree, "//details[@class='failing']//b") == ["z"]
    assert (
        texts(tree, "//*[@class='figures']/div")[-1] == "1 1 lost deliveries of alerts to 2 destinations; 1 lost at z"
    )


@pytest.mark.parametrize(
    ("source", "sites", "words"),
    [
        ({"value": 5.5}, "Near:46:8", ""),
        ({"value": 5.5}, "Far:50:8", "more than 300 km"),
        ({"value": 7.0}, "Near:46:8", "more than 300 km"),
        ({"value": 4.0, "depth_km": 90}, "Near:46:8", "below 5.0; the source is deeper than 40 km."),
    ],
)
def test_it_says_when_the_prediction_is_extrapolated(source, sites, words):
    notes = texts(page([decide(make_decider(), **source)], settings={"report.sites": sites}), "//*[@id='beyond-range']")
    assert [words in note for note in notes] == [True] * bool(words)


def test_the_sites_of_a_feeds_event_agree_with_its_own_contours():
    contour = "<contour><MMI>4</MMI><polygon>37,-119 38,-119 38,-117 37,-117</polygon></contour>"
    end = f"<gm_info><gmcontour_pred>{contour}</gmcontour_pred></gm_info></event_message>"
    items = read_document(feed_message(value=5.5).replace(b"</event_message>", end.encode()), "feed").items
    (update,) = [each.alert.update for each in make_decider().feed(items, NOW) if each.alert]
    sites = [Site("Epicentre", 34, -118), Site("Inside", 37.6, -118)]
    assert [each.intensity for each in site_warnings(sites, update, None, Shaking(), 3.5)] == [1, 4]


def test_a_detailed_region_is_drawn_with_no_more_points_than_the_map_can_show(tmp_path):
    ring = wavy(20_000, lon=179.9)
    (tmp_path / "a.bna").write_text(f'"Big","",{len(ring)}\n' + "".join(f"{lon},{lat}\n" for lat, lon in ring))
    settings = {"RegFilters.bnaFile": tmp_path / "a.bna", "RegFilters.profile.global.bnaPolygonName": "Big"}
    tree = page([decide(make_decider(), value=6.0, longitude=179.9)], settings=settings)
    points = " ".join(tree.xpath(f"//polyline[@stroke='{PROFILE}']/@points")).split()
    across = [float(point.partition(",")[0]) for point in points]
    assert 200 < len(points) < 2000 and min(across) < 200 < 280 < max(across)
    assert "global" in texts(tree, "//*[@id='map']//text")
