"""The live page in a real browser."""

import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from host.tests.rigs.alarm_rig import incident
from host.tests.rigs.page_rig import (
    MARKUP,
    NOW,
    SITE,
    Served,
    centre,
    drawn,
    enter,
    fault,
    passed,
    status,
    track,
)
from radhost.model.records import port_record
from radhost.model.site import Node, Site


def cells(page, node):
    row = page.locator("#nodes tbody tr").filter(has_text=re.compile(f"^{node}"))
    return dict(
        zip(page.locator("th").all_inner_texts(), row.locator("td").all_inner_texts(), strict=True)
    )


def test_a_lost_listener_is_plain_and_its_alarm_outlasts_it(served, visit):
    served.say(incident(1, NOW - 25))
    page = visit(served.url)
    expect(page.locator("#state")).to_contain_text("ALARM")
    expect(page.locator("#lost")).to_be_hidden()
    served.server.stalled_s = lambda: 20.0
    expect(page.locator("#lost")).to_contain_text("LISTENER STUCK")
    served.close()
    expect(page.locator("#lost")).to_contain_text("LISTENER LOST")
    expect(page.locator("#lost")).to_contain_text("What you see is from 07:59:40.")
    expect(page).to_have_title("LISTENER LOST · radhost")

    with closing(Served(port=served.port)) as again:
        expect(page.locator("#lost")).to_be_hidden()
        again.say(incident(1, NOW - 25, final=True, cut=True))
        expect(page.locator("#state")).to_contain_text("the source may still be there")
        again.say(incident(1, NOW - 25, end=NOW - 1, final=True))
        expect(page.locator("#state")).to_contain_text("From 07:59:25 to 07:59:59")
        page.locator("#acknowledge").click()
        expect(page.locator("#state")).to_contain_text("Not watching5 nodes with no status: 1")
        again.say(status(1), port_record("tty", NOW, False, "unplugged"))
        expect(page.locator("#state")).to_contain_text("Not watchingtty is down.")


def test_a_track_forms_where_it_is_and_earlier_ones_can_be_scrubbed(served, visit):
    earlier = [passed(1, NOW - 1000, NOW - 995), track(1, NOW - 1000, NOW - 990, (0, -15))]
    served.say(*earlier, track(2, NOW - 10, NOW - 2, final=False, sigma=(2, 10)))
    page = visit(served.url)
    card = page.locator("#track")
    expect(card).to_contain_text(
        "Track 2, still forming Speed10 m/s± 0.4 m/sHeading90° (E)± 10°Within (95%)24.5 m"
    )
    assert drawn(page, "track") == pytest.approx([-45, 45, -24.5, 24.5], abs=2)
    served.say(track(2, NOW - 10, NOW - 1, (6, 6)))
    expect(card).to_contain_text(
        re.compile(r"Track 2, ended . s ago\s+Speed8.49 m/s± 0.2 m/sHeading45° .NE")
    )

    page.locator("#tracks button", has_text="07:43:20").click()
    expect(card).to_contain_text("Track 1 Speed15 m/s± 0.1 m/sHeading180° (S)")
    page.locator("#scrub").fill("250")  # Of 12 s that begin a second before the track.
    expect(card).to_contain_text("Position at 07:43:22x 0.0 m, y 45.0 m")
    expect(page.locator("#looking-back")).to_have_text("Looking back at 07:43:22")
    assert centre(drawn(page, "inside")) == [-100, -100]
    served.say(enter(4, NOW - 2), incident(1, NOW, x=-90, y=90, tracks=[2]))
    expect(page.locator("#state")).to_contain_text("ALARMA moving source, near node 4,")
    page.locator("#play").click()
    expect(page.locator("#cursor")).not_to_have_text("07:43:22")
    page.locator("#now").click()
    expect(card).to_contain_text("Track 2")
    assert centre(drawn(page, "inside")) == [-100, 100]


def test_each_nodes_health_is_listed_the_worst_first_and_names_stay_text(served, visit):
    link = {"rssi": -97, "snr": 6.25, "lost_pulses": 3, "lost_events": 1}
    served.say(status(4, NOW - 300, rate=2500.0, faults=["dead_tube"], **link), status(9))
    served.say(fault(3, "silent", detail=MARKUP), port_record(MARKUP, NOW, True, MARKUP))
    page = visit(served.url)
    expect(page.locator("#state")).to_contain_text(
        "4 of 6 nodes watching. 1 node with a fault: 4. 1 node silent: 3"
    )
    firsts = page.locator("#nodes td:first-child")
    expect(firsts).to_have_text(
        ["4", f"3 (\u2068{MARKUP}\u2069)", re.compile("1 ..Gate"), "2", "5", "9"]
    )
    assert cells(page, 4) | {"Last heard": ""} == {
        **{"Node": "4", "State": "Fault", "Last heard": "", "Rate": "2,500/s", "Last peak": ""},
        **{"Dose rate": "≈ 2.5 mSv/h", "Threshold": "10", "Clock": "± 0.4 ms"},
        **{"Signal": "-97 dBm, 6 dB", "Lost": "3 pulses, 1 event", "Faults": "dead tube"},
    }
    assert re.fullmatch(r"\d s ago", cells(page, 2)["Last heard"])
    assert cells(page, 9)["Faults"] == "not in the site file"
    assert centre(drawn(page, "silent")) == [100, 100]

    firsts.nth(1).click()
    served.say(incident(1, NOW, x=90, y=90))
    for place in ("#tip", "#state", "#incidents", "#notes", "#links"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0


def test_a_thousand_nodes_on_a_phone(visit):
    site = Site({n: Node(n % 40 * 50, n // 40 * 50, f"Post {'x' * 90}{n}") for n in range(1, 1001)})
    with closing(Served(site)) as served:
        served.say(*(status(n) for n in site.nodes))
        served.say(*(passed(n, NOW - 50 + n / 25, NOW - 45 + n / 25) for n in site.nodes))
        served.say(enter(900, NOW), fault(777, "silent"), track(1, NOW - 50, NOW - 5))
        served.say(incident(1, NOW - 20), incident(2, NOW, nodes=[*site.nodes], tracks=[1]))
        page = visit(served.url, 360, 740, is_mobile=True, has_touch=True, color_scheme="dark")
        rows = page.locator("#nodes tbody tr")
        expect(rows).to_have_count(100)
        assert [text[:3] for text in rows.all_inner_texts()[:3]] == ["900", "777", "1 ("]
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        rows.last.scroll_into_view_if_needed()
        expect(page.get_by_text("ALARM", exact=True)).to_be_in_viewport()
        assert page.locator("#banners").bounding_box()["height"] < 740 / 4
        page.get_by_label("Find nodes").fill("654")
        expect(rows).to_have_count(1)
        rows.first.tap()
        expect(page.locator("#tip")).to_contain_text("Node 654")
        expect(page.locator("#tip")).to_be_in_viewport()


def test_the_map_pans_zooms_and_fits_again(served, visit):
    served.say(enter(5, NOW))
    page = visit(served.url)
    expect(page.locator("#state")).to_contain_text("above threshold")
    page.get_by_label("Zoom out").click()
    assert centre(drawn(page, "inside")) == [0, 50]
    page.mouse.move(300, 300)
    page.mouse.down()
    page.mouse.move(400, 300)
    page.mouse.up()
    metres_a_pixel = 200 / (page.locator("#map").bounding_box()["height"] - 56)
    assert centre(drawn(page, "inside")) == [100 * metres_a_pixel, 50]
    page.get_by_label("Show the whole site").click()
    assert centre(drawn(page, "inside")) == [SITE.nodes[5].x, SITE.nodes[5].y]
