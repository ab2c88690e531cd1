"""What the overview and the reports say, and how events are found, on each database."""

import json
import time
from dataclasses import replace
from urllib.parse import quote, urlencode

import pytest
import sqlalchemy as sa
from lxml import html

from sceewlog.model import Alert, Event, Kind
from sceewlog.store import records
from sceewlog.store.schema import key_of, updates
from sceewlog.times import from_epoch
from sceewlog.web import operator_routes
from tests.reports.test_html_report import texts
from tests.support import servers
from tests.support.checks import need
from tests.support.common import wait_for
from tests.support.databases import KINDS, database_url
from tests.support.nights import a_night, by_hand, calm, cancelled, ended, many_events
from tests.support.peers import Proxy
from tests.support.running import http
from tests.support.serving import Pages, WrittenJournal

BIG = "smi:eew/big"


@pytest.fixture(scope="module", params=KINDS)
def url(request, tmp_path_factory):
    with database_url(request.param, tmp_path_factory.mktemp("journal")) as address:
        yield address


@pytest.fixture(scope="module")
def night(url):
    journal = WrittenJournal(url)
    a_night(journal)
    pages = Pages(journal.settings | {"report.sites": "Dam:35.9:-118.5"})
    yield pages.url
    pages.close()
    journal.close()


@pytest.fixture
def journal(tmp_path, own):
    return own(WrittenJournal(f"sqlite:///{tmp_path}/journal.sqlite"))


def read(url, status=200, **query):
    answer, body = http(f"{url}?{urlencode(query)}")
    assert answer == status, body
    return html.fromstring(body)


def listed(page):
    return [each.split(" · ")[0] for each in texts(page, "//*[@id='events']//td[@class='name']/div")]


def figures(page, anchor):
    return texts(page, f"//*[@id='{anchor}']/div/div/b")


def test_the_last_alerted_earthquake_leads_after_60_small_ones_a_false_one_a_muted_one_and_a_drill(night):
    page = read(night)
    assert page.xpath("//section/@id")[:3] == ["latest", "unsent", "untold"]
    assert figures(page, "latest") == ["2 h ago", "M 7.4", "M 6.8", "10 km"]
    assert texts(page, "//*[@id='latest']//p/span") == [
        "alerts lost",
        "1 alert sent",
        "reviewed M 6.9: warning too high",
    ]
    assert texts(page, "//*[@id='latest']//li") == [
        "hook: 1 lost (failed) · 403 Forbidden: the key has expired",
        "phones: 1 alert, 1 correction and 1 follow-up delivered",
        "siren: 1 delivered",
    ]
    assert figures(page, "unsent")[1:3] == ["none", "M 6.9"]
    assert texts(page, "//*[@id='unsent']//p/span") == ["nothing sent: muted"]
    assert texts(page, "//*[@id='untold']//li") == [
        "hook: still holds the warning · its cancellation was lost (failed: 500 Server Error)",
        "siren: still holds the warning · it takes no cancellations, or this one still waits",
        "phones: 1 alert and 1 cancellation delivered",
    ]
    assert texts(page, "//*[@id='untold']//*[@class='tag loud']") == ["warning still out", "cancellation lost"]
    assert texts(page, f"//*[@id='e{key_of('drill')}']//span")[0] == "drill"
    assert texts(page, "//p[contains(@class, 'withheld')]")[0].endswith("magnitude 2.9 is below magThresh 4")
    (loss,) = texts(page, "//*[@class='loss']")
    assert loss.endswith("of ghost: 500 Server Error")


def test_the_pages_hold_every_event_once(night):
    first = read(night)
    second = read(night, page=2)
    assert listed(first) + listed(second) == ["drill", "muted", "ghost", *(f"small{n}" for n in range(59, -1, -1)), BIG]
    assert (first.xpath("//nav/a/@href"), second.xpath("//nav/a/@href")) == (["?page=2"], ["?page=1"])
    assert listed(read(night, page=99)) == listed(second) and listed(read(night, page="x")) == listed(first)
    assert read(night, outcome="withheld").xpath("//nav/a/@href") == ["?outcome=withheld&page=2"]


def test_the_search(night):
    day = from_epoch(time.time() - 9000).date().isoformat()
    for query, expected in [
        ({"q": "small5"}, ["small5"]),
        ({"q": "EEW/B"}, [BIG]),
        ({"q": "ridgecr"}, [BIG]),
        ({"q": "México"}, ["muted"]),
        ({"q": "San Francisco"}, ["ghost"]),
        ({"q": "%"}, []),
        ({"q": "\0'\"<"}, []),
        ({"q": day, "min": "7", "max": "7,5"}, [BIG]),
        ({"min": "6.9", "max": "6.9"}, ["muted", BIG]),
        ({"from": day, "to": day, "q": "big"}, [BIG]),
        ({"to": "2020-01-01"}, []),
        ({"from": "2999-01-01"}, []),
        ({"outcome": "sent"}, ["drill", "ghost", BIG]),
        ({"outcome": "lost"}, ["ghost", BIG]),
        ({"outcome": "withheld", "q": "small1", "max": "2.1"}, ["small1"]),
        *(({"outcome": name}, [BIG]) for name in ("corrected", "follow-up")),
        *(
            ({"outcome": name}, [event])
            for name, event in (("muted", "muted"), ("cancelled", "ghost"), ("test", "drill"))
        ),
    ]:
        assert listed(read(night, **query)) == expected, query
    for field, text in (("from", "9 March"), ("min", "nan"), ("max", "big"), ("outcome", "<b>")):
        assert field in texts(read(night, 400, **{field: text}), "//*[@id='events']/p")[0]


def test_a_report_counts_warning_from_a_delivery_for_any_town(night):
    def rows(event, town):
        return texts(read(f"{night}/events/{event}", town=town), "//tr[@class='asked']")

    # The S wave takes 97.7 s. The alert was decided after 6 s, and confirmed half a second later.
    assert rows(BIG, "san diego") == ["San Diego, United States 342 km 3.5 97.7 s 91.2 s"]
    assert rows("muted", "San Diego, CA")[0].endswith("none")
    assert rows(BIG, "San Diego, Colombia")[0].startswith("San Diego, Colombia")
    assert [rows(BIG, each)[0].split()[0] for each in ("dam", "35.5, -117", "Bakersf")] == [
        "Dam",
        "35.5°,",
        "Bakersfield,",
    ]
    for unknown in ("<Xyzzy>", "95, 10", "?"):
        assert unknown in texts(read(f"{night}/events/{BIG}", town=unknown), "//*[@id='no-town']")[0]


def test_a_report_says_how_it_ended(night):
    assert texts(read(f"{night}/events/{BIG}"), "//*[@id='follow-up']")[0].endswith(
        "The warning of M 7.4 was too high."
    )
    assert texts(read(f"{night}/events/{BIG}"), "//*[@id='updates']//span") == [
        "alert 1",
        "correction 2",
        "follow-up 3",
    ]
    assert texts(read(f"{night}/events/ghost"), "//*[@id='holders']//li/b") == ["hook", "siren"]
    assert texts(read(f"{night}/events/muted"), "//*[@class='figures']/div")[0] == "Nothing sent muted"
    assert "below magThresh" in texts(read(f"{night}/events/small3"), "//*[@id='withheld']")[0]


def test_events_take_a_key_or_an_id(night):
    names = {key_of(BIG): "../", quote(BIG, safe=""): "../", BIG: "../../"}
    assert [read(f"{night}/events/{name}").xpath("//a/@href")[0] for name in names] == list(names.values())
    (text,) = {http(f"{night}/events/{name}.txt")[1] for name in names}
    assert text.count(b"| MVS|") == 2 and not text.startswith(b"<")
    assert texts(read(f"{night}/events/nothing", 404), "//section/p")[0] == "No such event."
    assert listed(read(f"{night}/events/"))[0] == "drill"


def test_an_id_that_was_used_again_leads_to_the_latest_event(journal, own):
    journal.quake("ev", 5.0)
    (decision,) = journal.decide("ev", 6.0, latitude=10)
    update = replace(decision.update, event=Event("ev", generation=2))
    journal.write([replace(decision, event_key="ev~2", update=update, alert=Alert(update, 1, decision.time))])
    url = own(Pages(journal.settings)).url
    titles = [texts(read(f"{url}/events/{name}"), "//title") for name in ("ev", "ev~2", key_of("ev"))]
    assert titles == [["MVS 6.0 · ev~2"], ["MVS 6.0 · ev~2"], ["MVS 5.0 · ev"]]


def test_what_was_sent_by_hand_is_shown_as_such_and_never_leads(journal, own):
    ended(journal, journal.quake("ev", 5.0).alert, a="delivered")
    ended(journal, by_hand(journal, "ev", 6.0, test=False), a="delivered")
    ended(journal, by_hand(journal, "ev", 7.0, test=True), a="delivered")
    pages = own(Pages(journal.settings))
    page = read(pages.url)
    assert figures(page, "latest")[1] == "M 5.0" and page.xpath("//section/@id")[1] == "links"
    assert sorted(texts(page, "//span[@class='tag test']")) == ["drill", "published by hand"]
    assert texts(read(f"{pages.url}/events/ev"), "//title") == ["MVS 5.0 · ev"]
    assert http(pages.url + "/alerts.atom")[1].count(b"<entry>") == 1
    assert [
        each["MagnitudeValue"] for each in json.loads(http(pages.public + "/LaWebApi/rest/getEvents")[1])["msg"]
    ] == ["5.0000"]


def test_an_old_earthquake_that_is_published_has_warned_nobody(journal, own):
    alert = ended(journal, by_hand(journal, "ev", 6.0, test=False, ago_s=7200), a="delivered")
    page = read(f"{own(Pages(journal.settings)).url}/events/{alert.event_key}")
    assert texts(page, "//*[@class='figures']//b")[0] == "Over an hour"
    assert set(texts(page, "//*[@id='warning']//td[5]")) == {"too late"}


def test_the_overview_shows_the_self_test_and_scmasters_storage(journal, own):
    url = own(Pages(journal.settings)).url
    assert not texts(read(url), "//*[@id='selftest']")
    journal.report(links={"storage": "away"}, selftest={"last_passed": time.time() - 9000, "failure": "hook: 403"})
    rows = ["scmaster's storage down away", "Self-test failed hook: 403 · last passed 2 h ago"]
    assert texts(read(url), "//*[@id='links']//tr") == rows


def test_only_a_warning_that_left_counts_as_one(journal, own):
    ended(journal, journal.quake("ev", 5.0, ago_s=6).alert, a="muted", b="muted")
    second = journal.quake("ev", 6.0).alert
    ended(journal, second, latency_s=2, a="delivered")
    ended(journal, second, "to the places that have settled", 5, a="delivered")
    ended(journal, journal.quake("ev", 7.0).alert, a="muted", b="muted")
    ended(journal, calm(journal, "ev", Kind.REVIEW, 5.2), b="delivered")
    ended(journal, calm(journal, "ev", Kind.FOLLOW_UP, 5.9, 7.0), a="delivered")
    url = own(Pages(journal.settings)).url
    page, report = read(url), read(f"{url}/events/ev")
    assert figures(page, "latest")[1] == "M 6.0"
    assert texts(page, "//*[@id='latest']//p/span") == ["1 alert sent", "reviewed M 5.9: warning about right"]
    first_s = second.issued + 2 - second.update.origin.time.timestamp()
    assert texts(report, "//*[@class='figures']//b") == [f"{first_s:.1f} s", "1 of 4", "6.0 → 5.9", "1"]
    cancelled(journal, "ev")
    assert texts(read(f"{url}/events/ev"), "//*[@id='holders']//li/b") == ["a"]


def test_a_large_journal_is_searched_without_reading_its_events_and_a_damaged_one_hides_no_other(
    journal, own, monkeypatch
):
    many_events(journal, 600, updates=3)
    with journal.database.engine.begin() as connection:
        connection.execute(updates.update().where(updates.c.event_id == "ev7").values(data="{"))
    loaded, load = [], records.load_record
    monkeypatch.setattr(records, "load_record", lambda *given: loaded.append(given) or load(*given))
    url = own(Pages(journal.settings)).url
    assert texts(read(url, outcome="sent", min=5, page=3), "//*[@id='events']/h2") == ["120 events found"]
    assert len(loaded) == 20 and texts(read(url, q="ev"), "//*[@id='events']/h2") == ["599 events found"]
    journal.quake("new")
    assert listed(read(url, q="new")) == ["new"]
    journal.clear()
    assert listed(read(url)) == []


def test_a_client_that_asks_too_often_gets_a_page_or_json_as_it_would_have(journal, own):
    public = own(Pages(journal.settings | {"serve.publicPages": True, "serve.rateLimit": 1})).public
    assert http(public + "/health") == (200, b'{"healthy":true}')
    assert texts(read(public, 429), "//h1") == ["Too Many Requests"]
    assert json.loads(http(public + "/LaWebApi/rest/getEvents")[1])["code"] == 429


def test_a_database_server_that_is_away_or_hangs_gives_an_error_page_until_it_is_back(own, monkeypatch):
    need(servers.program("initdb"), "postgresql")
    with servers.postgresql() as url:
        address = sa.make_url(url)
        proxy = own(Proxy(address.port))
        pages = own(Pages({"journal.url": address.set(port=proxy.port).render_as_string(hide_password=False)}))
        for mode in ("refuse", "silent", "refuse"):
            proxy.set("forward")
            wait_for(lambda: [http(each)[0] for each in (pages.url, pages.url + "/health")] == [200, 200])
            with monkeypatch.context() as patch:
                patch.setattr(operator_routes, "_ANSWER_S", 0.5)
                proxy.set(mode)
                assert [http(each + "/health")[0] for each in (pages.url, pages.public)] == [503, 503]
                assert texts(read(pages.url, 503), "//h1") == ["The journal cannot be read"]
