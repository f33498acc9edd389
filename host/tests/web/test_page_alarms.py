"""Incidents and rain in a real browser: live, and in a report."""

import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from host.tests.rigs.alarm_rig import incident, rain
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
    pixels,
    status,
    track,
)
from radhost.model.records import port_record
from radhost.results.recorded import Results
from radhost.web.report import report_html

_COUNT_TONES = """() => { window.tones = 0; const { start } = OscillatorNode.prototype;
  OscillatorNode.prototype.start = function (t) { tones += 1; start.call(this, t); }; }"""


def at_the_gate(number=1, t=NOW - 5, **changes):
    return incident(number, t, **{"x": -60, "y": -50, "radius": 30, "nodes": [1]} | changes)


def test_an_alarm_says_where_when_and_how_strong_and_one_press_holds_for_it(served, visit):
    page = visit(served.url)
    banner, button = page.locator("#state"), page.locator("#acknowledge")
    expect(banner).to_contain_text("No alarm5 of 5 nodes watching.")
    assert drawn(page, "alarm") is None
    page.evaluate(_COUNT_TONES)
    page.get_by_text("Sound is off").click()

    served.say(at_the_gate(nodes=[]))
    expect(banner).to_contain_text(
        re.compile(
            r"ALARMA moving source, near node 1 \(.Gate.\), within 30 m of \(-60, -50\)\."
            r" Since 07:59:45, last seen \d s ago\. No direction is known yet\."
            r" Up to 1.6 µSv/h \(4.2 counts/s\);"
            r" chance would do this once in 300 years\."
        )
    )
    expect(page).to_have_title("ALARM · radhost")
    page.wait_for_function("() => tones >= 2")  # The first answers the press.
    assert drawn(page, "alarm")[:3] == pytest.approx([-90, -30, -80], abs=2)
    page.reload()
    button.click()
    served.say(at_the_gate(end=NOW, peak_rate=90, nodes=[1, 3]), enter(2, NOW))
    expect(banner).to_contain_text(re.compile("ALARM.*90 counts/s"))
    expect(button).to_be_hidden()
    assert drawn(page, "alarm") == pytest.approx([-104, 104, -104, 104], abs=2)  # The two rings.
    served.say(at_the_gate(end=NOW, final=True))
    expect(banner).to_contain_text("No alarm")
    page.reload()
    expect(banner).to_contain_text("No alarm")

    served.say(at_the_gate(2, NOW - 600, final=True))  # It was found in a backlog.
    expect(banner).to_contain_text(re.compile("There was an alarm.*to 07:50:00, 10 min ago"))
    expect(button).to_be_visible()


def test_a_lone_enter_rain_and_a_followed_background_are_calm(served, visit):
    page = visit(served.url)
    banner = page.locator("#state")
    served.say(rain(NOW - 40), enter(2, NOW - 5), fault(4, "background_changed"))
    expect(page.locator("#notes")).to_contain_text("Background changed: node 4")
    expect(banner.locator("span")).to_have_text(
        "5 of 5 nodes watching. 1 node above threshold: 2. By itself, that may be chance."
        " Rain has raised the background since 07:59:20."
    )
    expect(banner).to_have_attribute("data-level", "quiet")
    expect(page.locator("#acknowledge")).to_be_hidden()
    assert centre(drawn(page, "inside")) == [100, -100]
    began, until = pixels(page, "#timeline", "rain")["x"]
    served.say(passed(2, NOW - 5, NOW - 1), rain(NOW - 40, NOW - 20))
    expect(banner.locator("span")).to_have_text("5 of 5 nodes watching.")
    left, right = pixels(page, "#timeline", "rain")["x"]
    assert (right - left) / (until - began) == pytest.approx(0.5, abs=0.05)
    expect(page.locator("#timeline")).to_have_attribute("aria-label", re.compile("1 spell of rain"))


def test_a_stale_alarm_says_so_and_a_new_one_goes_before_one_that_has_stood(served, visit):
    served.say(at_the_gate(1, NOW - 7200, end=NOW - 240, found_by="standing"))
    page = visit(served.url)
    banner = page.locator("#state")
    expect(banner).to_contain_text(re.compile("ALARM.*not seen for 4 min: it may have gone"))
    expect(page.locator("#map")).to_have_attribute("aria-label", re.compile("Alarm 1, 4 min ago"))
    page.locator("#acknowledge").click()
    expect(banner).to_contain_text("There was an alarmA standing or slow source")
    served.say(at_the_gate(1, NOW - 7200, end=NOW - 60), incident(2, NOW, x=90, y=-90))
    expect(banner).to_contain_text(re.compile("ALARM.*near node 2,.*Also near node 1.*05:59:50"))
    expect(page.locator("#acknowledge")).to_be_visible()
    expect(page.locator("#incidents button[aria-pressed]")).to_have_text(
        [re.compile("Alarm 2 07:59:50 open"), re.compile("Alarm 1 05:59:50 open")]
    )


@pytest.mark.parametrize("final", [True, False], ids=["final", "not yet final"])
def test_an_earlier_sources_track_is_not_shown_as_this_ones(served, visit, final):
    served.say(track(1, NOW - 40, NOW - 30, final=final))
    page = visit(served.url)
    banner, card = page.locator("#state"), page.locator("#track")
    expect(card).to_contain_text("Track 1")
    served.say(at_the_gate())
    expect(card).to_contain_text("No track None to show for alarm 1.")
    assert drawn(page, "track") is None
    assert "m/s" not in banner.inner_text()
    served.say(track(2, NOW - 8, NOW - 1, (0, 3), final=False))
    expect(banner).to_contain_text("At 3 m/s, heading 0° (N).")
    served.say(track(2, NOW - 8, NOW - 1, (0, 3)), at_the_gate(tracks=[2]))
    expect(card).to_contain_text(re.compile(r"Track 2, ended \d+ s ago"))
    assert "m/s" not in banner.inner_text()
    served.say(enter(3, NOW))  # Another source, soon enough to be in the same incident.
    expect(card).to_contain_text("No track")


def test_an_alarm_that_waits_hides_no_trouble(served, visit):
    page = visit(served.url)
    banner = page.locator("#state")
    served.say(fault(None, "alarm_failed"), fault(None, "fitter_lost", NOW - 4000))
    expect(banner.locator("span")).to_have_text(
        "5 of 5 nodes watching. An alarm could not be delivered."
    )
    served.say(status(5, NOW - 20, faults=["saturated"]))
    expect(banner).to_contain_text("Saturated, so a strong source may be very near: 5.")
    served.say(status(5), at_the_gate(final=True), fault(2, "silent"))
    expect(banner).to_contain_text(re.compile("There was an alarmA moving.*1 node silent"))
    expect(page.locator("body")).to_have_class(re.compile("is-ringing"))
    served.say(port_record("tty", NOW, False, "unplugged"))
    expect(banner).to_contain_text(re.compile("Not watching.*tty is down.*There was an alarm"))
    expect(page).to_have_title("Not watching · radhost")


def test_an_alarm_with_no_site_names_its_node(visit):
    with closing(Served(None)) as served:
        served.say(incident(1, NOW, x=None, y=None, radius=None, dose_rate=None))
        page = visit(served.url)
        expect(page.locator("#state")).to_contain_text("ALARMA moving source, near node 2. Since")
        expect(page.locator("#incident")).to_contain_text("up to 4.2 counts/s")


def test_a_report_of_alarms_with_no_track_tells_of_them_with_scripts_or_without(tmp_path, visit):
    found = [at_the_gate(1, NOW - 3000, final=True), rain(NOW - 2000), rain(NOW - 2000, NOW - 900)]
    found.append(incident(2, NOW - 100, end=NOW - 60, final=True, x=90, y=90))
    report = tmp_path / "report.html"
    report.write_text(report_html(Results(SITE, found, (NOW - 3600, NOW), []), "Yard", None))

    page = visit(report.as_uri())
    banner = page.locator("#state")
    expect(banner).to_contain_text(re.compile("2 alarms, 0 tracks, 0 passes.*1 spell of rain"))
    expect(page.locator("#incidents")).to_contain_text(MARKUP)
    assert pixels(page, "#timeline", "alarm")
    page.get_by_role("button", name="Alarm 1").click()
    page.locator("#scrub").fill("500")
    expect(banner).to_contain_text("Alarm at 07:09:55A moving source, near node 1")
    expect(page.locator("#acknowledge")).to_be_hidden()
    assert drawn(page, "alarm")[1] < 0

    plain = visit(report.as_uri(), java_script_enabled=False)
    text = plain.locator("#summary").text_content()
    for words in "2 alarms, 0 tracks", MARKUP, "within 30 m of (-60, -50)", "rain is over after 18":
        assert words in text
    assert page.locator("img").count() == plain.locator("img").count() == 0
