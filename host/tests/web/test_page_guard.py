"""The page as a guard uses it: one press, one tap back, nothing stale, and on a phone."""

import re
import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from host.tests.rigs.alarm_rig import incident
from host.tests.rigs.mqtt_rig import wait_until
from host.tests.rigs.page_rig import (
    MARKUP,
    NOW,
    SITE,
    Served,
    drawn,
    enter,
    fault,
    passed,
    status,
    track,
)
from radhost.model.records import outage_record, port_record
from radhost.model.site import Node, Site
from radhost.store.database import Store
from radhost.web.address import WebAddress
from radhost.web.server import PageServer
from radhost.web.situation import LIVE_LIMITS, Situation

PHONE = {"width": 320, "height": 640, "is_mobile": True, "has_touch": True}


def test_one_press_holds_in_every_browser_until_the_level_rises(served, visit):
    served.say(incident(1, NOW))
    here, there = visit(served.url), visit(served.url)
    here.get_by_label("Your name").fill(MARKUP[:60])
    here.locator("#acknowledge").click()
    served.say(incident(1, NOW, end=NOW + 1, peak_rate=90))
    expect(there.locator("#incidents")).to_contain_text(f"acknowledged by {MARKUP[:60].strip()}")
    expect(there.locator("body")).not_to_have_class(re.compile("is-ringing"))
    served.say(incident(1, NOW, rank=2, level="strong"))
    for page in here, there:
        expect(page.locator("#acknowledge")).to_be_visible()
    assert [(one["alarm"], one["rank"]) for one in served.remarks] == [(1, 1)]
    assert there.locator("img").count() == 0


def test_a_note_that_is_being_typed_stays_with_its_incident(served, visit):
    served.say(incident(1, NOW - 900, final=True))
    page = visit(served.url)
    page.get_by_label("Label").fill("Patient")
    served.say(incident(2, NOW))
    expect(page.locator("#incident h2")).to_have_text("Alarm 2")
    page.get_by_label("Note").fill(MARKUP)
    page.get_by_role("button", name="Save for alarm 1").click()
    expect(page.locator("#incidents li").last).to_contain_text("Patient")
    expect(page.get_by_label("Label")).to_have_value("")
    assert [(one["alarm"], one["note"]) for one in served.remarks] == [(1, MARKUP)]
    expect(page.locator("#acknowledge")).to_be_visible()


def test_an_alarm_that_the_rules_allow_does_not_ring(served, visit):
    served.say(incident(1, NOW, rank=0, level="patients"))
    page = visit(served.url)
    expect(page.locator("#state")).to_contain_text(re.compile(r"No alarm.*allow.*\(patients\)"))
    expect(page.locator("#acknowledge")).to_be_hidden()


def test_a_restart_loses_nothing_from_the_page(wire, service, visit):
    first = service("tty", "--web-address", "0")
    url = wait_until(lambda: re.search(r"http://\S+", first.errors()))[0]
    address = "--web-address", url.split("/")[2]
    page = visit(url)
    banner, timeline = page.locator("#state"), page.locator("#timeline")
    wire.see_a_source(ago_s=3000)
    page.locator("#acknowledge").click()
    expect(page.locator("#acknowledge")).to_be_hidden()
    wire.see_a_source()
    expect(banner).to_contain_text("ALARM")
    first.close()
    assert service("absent", *address).process.wait(60) == 2
    expect(page.locator("#lost")).to_contain_text("LISTENER LOST")
    expect(page.locator("#incidents li")).to_have_count(2)

    service("loop://", *address)
    expect(page.locator("#lost")).to_be_hidden()
    page.reload()
    expect(page.locator("#acknowledge")).to_be_visible()
    expect(page.locator("#incidents li")).to_contain_text(["not acknowledged", "acknowledged by"])
    expect(page.locator("#notes")).to_contain_text(re.compile("listener is off.*tty: listening"))
    expect(page.locator("#nodes tbody tr")).to_contain_text(re.compile(r"s ago0.3/s at \d\d:"))
    page.locator("#time-all").click()
    expect(timeline).to_have_attribute("aria-label", re.compile("2 alarms, 2 passes, 1 outage"))


def test_a_listener_that_has_not_begun_leaves_the_page_as_it_was(served, visit):
    served.say(incident(1, NOW))
    page = visit(served.url)
    expect(page.locator("#state")).to_contain_text("ALARM")
    served.close()
    blank = Situation("", SITE, None, LIVE_LIMITS)
    with closing(PageServer(WebAddress(port=served.port), blank)) as starting:
        wait_until(lambda: page.wait_for_timeout(50) or starting.asked_at)
        with page.expect_response(re.compile("state")):
            expect(page.locator("#lost")).to_be_visible()
        expect(page.locator("#state")).to_contain_text("ALARM")
        assert page.request.get(f"{starting.url}trace?alarm=1").text() == "null"


def test_a_direction_is_given_only_once_it_is_known(served, visit):
    served.say(incident(1, NOW))
    page = visit(served.url)
    banner, card = page.locator("#state"), page.locator("#track")
    expect(banner).to_contain_text("No direction is known yet.")
    served.say(track(1, NOW - 5, NOW, (0, 0), final=False) | {"heading": None})
    expect(banner).to_contain_text("Its path is unsure.")
    expect(card).to_contain_text(re.compile("SpeedUnsure.*too early to tell", re.S))
    assert "parked" not in page.locator("aside").inner_text().lower()
    served.say(track(1, NOW - 10, NOW, (8, 0), final=False))
    expect(banner).to_contain_text("At 8 m/s, heading 90° (E).")


def test_the_banner_names_where_the_track_is_now_and_not_where_the_alarm_was(served, visit):
    served.say(incident(1, NOW - 8, tracks=[1], x=90, y=-90, zones=["gate"]))
    banner = visit(served.url).locator("#state")
    expect(banner).to_contain_text("near node 2, within 25 m of (90, -90), seen in gate.")
    served.say(track(1, NOW - 20, NOW, (-9, 9), final=False))
    expect(banner).to_contain_text("tracked near node 4, within 5 m of (-90, 90), seen in gate.")
    for lead_s, place in (11, "near node 2, within 25 m"), (3, "last tracked near node 4"):
        served.say(incident(1, NOW - 8, tracks=[1], x=90, y=-90, end=NOW + lead_s))
        expect(banner).to_contain_text(place)


@pytest.mark.parametrize(("velocity", "ago_s"), [((8, 0), 90), ((30, 0), 30)], ids=["lost", "left"])
def test_an_earlier_source_of_the_same_incident_does_not_look_present(
    served, visit, velocity, ago_s
):
    earlier = track(1, NOW - ago_s - 20, NOW - ago_s, velocity, final=False)
    served.say(incident(1, NOW, start=NOW - 200, tracks=[1]), earlier)
    page = visit(served.url)
    expect(page.locator("#state")).to_contain_text("heading 90° (E).")
    served.say(enter(4, NOW - 1))
    expect(page.locator("#state")).to_contain_text("No direction is known yet.")
    assert drawn(page, "track") is None
    served.say(track(2, NOW - 10, NOW, (0, 8), final=False) | {"range": 9})
    expect(page.locator("#state")).to_contain_text("heading 0° (N).")
    west, east, *_ = drawn(page, "track")
    assert -30 < west < east < 30


def test_a_short_last_piece_does_not_swing_the_heading(served, visit):
    def ending_north(sigma):
        east = track(1, NOW - 20, NOW, (5, 0), final=False, sigma=(sigma, sigma))
        first = east["path"][0]
        path = [first | {"t": NOW - 20 + s, "x": 5 * s - 50} for s in range(20)]
        path.append(path[-1] | {"t": NOW, "y": 5})
        [piece] = east["pieces"]
        pieces = [piece | {"end": NOW - 1}, piece | {"start": NOW - 1, "heading": 0}]
        return east | {"path": path, "pieces": pieces}

    served.say(incident(1, NOW, tracks=[1]), ending_north(sigma=0.5))
    page = visit(served.url)
    expect(page.locator("#state")).to_contain_text("At 5 m/s, heading 0° (N).")
    served.say(ending_north(sigma=8))
    # The last 7 s, in which it went 30 m east and 5 m north, are the fewest with a direction.
    expect(page.locator("#state")).to_contain_text("At 4.34 m/s, heading 81° (E).")
    expect(page.locator("#track")).to_contain_text("4.34 m/s± 2 m/sHeading81° (E)± 20°")
    served.say(ending_north(sigma=80))
    expect(page.locator("#state")).to_contain_text("direction unsure.")


def test_an_alarm_hides_no_failure_of_the_watch(served, visit):
    served.say(incident(1, NOW), outage_record("delivery", NOW, None, "", port="notify 1"))
    banner = visit(served.url).locator("#state")
    expect(banner).to_contain_text(re.compile(r"ALARM.*notify 1"))
    served.say(port_record("COM3", NOW, False, "unplugged"))
    expect(banner).to_contain_text(re.compile(r"ALARM.*No node is watching now\. COM3 is down\."))


def test_a_remark_is_not_called_saved_until_it_is_on_disk(tmp_path, wire, service, visit):
    listener, path = service("tty", "--web-address", "0"), tmp_path / "radhost.db"
    page = visit(wait_until(lambda: re.search(r"http://\S+", listener.errors()))[0])
    wire.see_a_source()
    expect(page.locator("#acknowledge")).to_be_visible()
    with closing(sqlite3.connect(path, 30)) as other:
        other.execute("BEGIN IMMEDIATE")
        expect(page.locator("#state")).to_contain_text(re.compile("ALARM.*cannot be written"))
        page.locator("#acknowledge").click()
        expect(page.locator("#acknowledge")).to_be_hidden()
        expect(page.locator("#refusal")).to_contain_text("lost if the listener ends first")
    expect(page.locator("#refusal")).to_be_hidden()
    with closing(Store(path, writable=False)) as store:
        assert len(store.logbook.remarks()) == 1


def test_a_source_that_has_left_keeps_its_arrow_and_the_banner_says_where(served, visit):
    leaving = track(1, NOW - 40, NOW, (2, 30), final=False)
    served.say(incident(1, NOW, tracks=[1]), leaving | {"path": leaving["path"][20:]})
    page = visit(served.url)
    expect(page.locator("#state")).to_contain_text("It left the site by node 5, heading 4° (N).")
    left, right, *_ = drawn(page, "track")
    assert right > 40  # The path leaves the map at about 8 m east. Its end is at 40.
    assert left < 0


def test_the_nodes_that_are_named_are_the_last_to_enter_and_the_silent(served, visit):
    served.say(*(enter(node, NOW - 9 + node) for node in (1, 2, 4, 5)))
    page = visit(served.url)
    banner = page.locator("#state")
    expect(banner).to_contain_text("4 nodes above threshold: 5, 4, 2 and 1 more.")
    served.say(status(2, NOW - 60), fault(2, "silent"), incident(1, NOW))
    expect(banner).to_contain_text(re.compile(r"ALARM.*1 node silent: 2\."))
    row = page.locator("#nodes tbody tr", has_text="Silent")
    expect(row).to_contain_text("0.5/s at 07:59:00")


def test_scrubbing_back_shows_the_health_of_that_time(served, visit):
    silent = outage_record("silent", NOW - 50, NOW - 30, "not heard for 35 s", 4)
    served.say(silent, outage_record("silent", NOW - 10, None, "", 2), passed(1, NOW - 9, NOW - 8))
    page = visit(served.url)
    down = page.locator("#nodes tbody tr", has_text="Silent").locator("button")
    expect(down).to_have_text("2")
    expect(page.locator("#notes")).to_contain_text("Node 4 is silent For 20 s, until 07:59:30.")
    page.locator("#scrub").fill("330")
    expect(down).to_have_text("4")
    assert drawn(page, "silent")[1] < -90


@pytest.mark.parametrize("options", [{}, PHONE], ids=["desk", "phone"])
def test_one_tap_brings_the_map_back_to_a_new_alarm(served, visit, options):
    served.say(incident(1, NOW - 3000, final=True, x=-90, y=-90))
    page = visit(served.url, **options)
    page.locator("#acknowledge").click()
    for _ in range(4):
        page.get_by_label("Zoom in").click()
    page.locator("#incidents button[aria-pressed]").click()
    page.locator("#replay").click()
    expect(page.locator("#map")).to_be_in_viewport(ratio=0.9)
    page.locator("footer").scroll_into_view_if_needed()
    served.say(incident(2, NOW, x=90, y=90, nodes=[]))
    page.get_by_label("Show the alarm on the map").click()
    expect(page.locator("#cursor")).to_have_text("Live")
    expect(page.locator("#map")).to_be_in_viewport(ratio=0.9)
    assert min(drawn(page, "alarm")) > 20


@pytest.mark.parametrize("text_size", ["87.5%", "175%"])
def test_on_a_small_phone_nothing_overflows_and_every_control_takes_a_finger(
    served, visit, text_size
):
    served.say(incident(1, NOW, tracks=[1]), track(1, NOW - 9, NOW), fault(3, "silent"))
    page = visit(served.url, **PHONE)
    expect(page.locator("#incident")).to_be_visible()
    page.evaluate("(size) => { document.documentElement.style.fontSize = size; }", text_size)
    boxes = page.locator("button:visible, input:visible, dd:visible, section").evaluate_all(
        """(all) => all.map((one) => [one.outerHTML.slice(0, 50), one.getBoundingClientRect(),
            one.matches("button, input"), one.scrollWidth - one.clientWidth])"""
    )
    assert [name for name, box, *_ in boxes if box["right"] > 320] == []
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert [name for name, _, is_control, over in boxes if over > 1 and not is_control] == []
    sizes = {
        name: min(box["width"], box["height"]) for name, box, is_control, _ in boxes if is_control
    }
    assert {name: size for name, size in sizes.items() if size < 44} == {}


def test_a_node_is_found_as_people_name_it_by_keyboard_and_its_tip_goes(served, visit):
    page = visit(served.url, **PHONE)
    page.get_by_label("Find nodes").fill("Node 4")
    expect(page.locator("#nodes tbody tr")).to_have_count(1)
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#tip")).to_contain_text("Node 4")
    expect(page.locator("#tip")).to_be_hidden()


_NOTE_LABELS = """() => { const { fillText } = CanvasRenderingContext2D.prototype;
  window.labels = { map: [], timeline: [] };
  const { clearRect } = CanvasRenderingContext2D.prototype;
  CanvasRenderingContext2D.prototype.clearRect = function (...box) {
    labels[this.canvas.id] = []; clearRect.apply(this, box); };
  CanvasRenderingContext2D.prototype.fillText = function (text, x, y) {
    labels[this.canvas.id].push([text, x, x + this.measureText(text).width, y]);
    fillText.call(this, text, x, y); }; }"""


def test_labels_stay_apart_on_the_map_and_reach_every_row_of_the_timeline(visit):
    site = Site({n: Node(n % 8 * 50, n // 8 * 50) for n in range(1, 61)})
    with closing(Served(site)) as served:
        page = visit(served.url, **PHONE)
        page.evaluate(_NOTE_LABELS)
        served.say(*(passed(n, NOW - 50 + n, NOW - 45 + n) for n in range(1, 26)))
        page.wait_for_function("() => labels.timeline.some(([text]) => text === '25')")
        labels = page.evaluate("labels")
    assert {one[0] for one in labels["timeline"]} >= {f"{n}" for n in range(1, 26)}
    numbers = [one for one in labels["map"] if one[0].isdigit()]
    assert len(numbers) > 20
    for a, b in ((a, b) for a in numbers for b in numbers if a is not b and abs(a[3] - b[3]) < 11):
        assert a[2] + 5 <= b[1] or b[2] + 5 <= a[1]
