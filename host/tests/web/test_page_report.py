"""A report in a browser: its period, its incidents' counts, its picture, and on paper."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from host.tests.rigs.alarm_rig import incident
from host.tests.rigs.mqtt_rig import tool
from host.tests.rigs.page_rig import NOW, SITE, TUBE, drawn, fault, passed, status, track
from radhost.errors import UserError
from radhost.model.count_table import counts_from
from radhost.model.history import History
from radhost.model.motion import Path as Way
from radhost.model.motion import Piece
from radhost.model.passes import Pass
from radhost.model.site import Projection, Site
from radhost.model.track_records import passage_record
from radhost.model.tracks import Track, path_times
from radhost.results.period import Period
from radhost.results.recorded import Results, results_of
from radhost.results.recording import Recording
from radhost.results.traces import trace_of
from radhost.web.picture import read_picture
from radhost.web.report import report_html

_NOTE_PRINTING = """addEventListener("beforeprint", () => {
  window.printed = [map.width, getComputedStyle(map).getPropertyValue("--text")]; })"""


def saved(folder, results, picture=None):
    (folder / "report.html").write_text(report_html(results, "Yard", TUBE, picture))
    return (folder / "report.html").as_uri()


def test_the_banner_keeps_to_the_period_and_to_one_zone(tmp_path, visit):
    passes, period = (
        [Pass(1, NOW - 4000, NOW - 3500), Pass(2, NOW - 5, NOW + 50)],
        Period(NOW - 3600, NOW),
    )
    notes = ["The listener was off from 2027-01-15 07:10:00 UTC to 2027-01-15 07:20:00 UTC."]
    results = results_of(Recording(SITE, passes, [], period=period, notes=notes), [])
    page = visit(saved(tmp_path, results), timezone_id="Asia/Kolkata")
    page.locator("#scrub").fill("500")
    banner = page.locator("#state")
    expect(banner).to_contain_text("from 2027-01-15 12:30:00 to 13:30:00 UTC+5:30.")
    expect(banner).to_contain_text("off from 2027-01-15 12:40:00 UTC+5:30 to")
    assert not re.search(r"UTC(?!\+5:30)", page.locator("body").inner_text())
    page.get_by_label("Show more time").click()
    page.locator("#scrub").fill("0")
    expect(page.locator("#cursor")).to_have_text("12:30:00")


def test_an_incident_shows_its_counts_against_background(tmp_path, visit):
    counts = np.full(2000, 2)
    counts[1500:1560] = 30
    read = counts_from(lambda *_: [History(2, NOW - 2000, counts, np.ones(2000))])
    alarm = incident(1, NOW - 440, start=NOW - 500, final=True, peak_rate=30)
    [row] = trace_of(alarm, read)["nodes"]  # Node 1 has no history.
    assert (row["background"], row["rates"]) == (2, [2] * 30 + [30] * 60 + [2] * 30)
    results = Results(SITE, [alarm], (NOW - 2000, NOW), [], trace=lambda one: trace_of(one, read))
    page = visit(saved(tmp_path, results))
    expect(page.get_by_label("Node 2: up to 30/s, background 2/s")).to_be_visible()
    expect(page.locator("#remark")).to_be_hidden()


def test_an_out_and_back_says_that_it_turned_and_its_nodes_are_marked(tmp_path, visit):
    legs = (
        Piece("linear", NOW - 20, NOW - 10, -50, 0, 10, 0),
        Piece("linear", NOW - 10, NOW, 50, 0, -9, 0),
    )
    passes, covariances = (
        (Pass(1, NOW - 20, NOW), Pass(4, NOW - 20, NOW)),
        np.tile(np.eye(2) * 2, (99, 1, 1)),
    )
    found = passage_record(
        Track(
            passes, "counts", Way(legs), 50.0, covariances=covariances[: len(path_times(Way(legs)))]
        ),
        1,
        SITE,
    )
    page = visit(saved(tmp_path, Results(SITE, [found], (NOW - 60, NOW), [])))
    expect(page.locator("#tracks li")).to_contain_text("9.5 m/s, E, then W")
    expect(page.locator("#track")).to_contain_text("Speed9 m/s± 0.2 m/sHeading270° (W)± 1°")
    expect(page.locator("#track")).to_contain_text("It turned, and wentE, then W")
    west, _, south, north = drawn(page, "used")
    assert (west, south, north) == pytest.approx((-105, -105, 105), abs=3)


def test_on_a4_every_row_and_column_is_printed_with_the_banner(tmp_path, visit):
    records = [
        status(n, faults=["dead_tube", "radio_reset"], rssi=-100, snr=5) for n in range(1, 131)
    ]
    records += [passed(1, NOW - 9, NOW), track(1, NOW - 9, NOW)]
    records += [fault(2, "overrun", NOW - n, f"line{n}.") for n in range(60)]
    page = visit(saved(tmp_path, Results(SITE, records, (NOW - 60, NOW), [])), color_scheme="dark")
    page.locator("#summary").evaluate("(summary) => summary.remove()")
    page.evaluate(_NOTE_PRINTING)
    page.pdf(path=tmp_path / "a4.pdf", format="A4")
    text = subprocess.check_output([tool("pdftotext"), "-raw", tmp_path / "a4.pdf", "-"], text=True)
    assert (len(re.findall(r"radio\s+reset", text)), len(re.findall(r"line\d+\.", text))) == (
        130,
        60,
    )
    assert "1 node above threshold" in text
    width, ink = page.evaluate("printed")
    assert (width, ink) == (pytest.approx(180 / 25.4 * 96, abs=4), "#17202b")
    expect(page.locator("#nodes tbody tr")).to_have_count(100)


@pytest.fixture
def plan(save):
    """It is 200 by 100 pixels, and its top left quarter has the colour of rain."""
    image = Image.new("RGB", (200, 100), "white")
    image.paste("#0b9bb5", (0, 0, 100, 50))
    image.save(path := save("", "plan.png"))
    return path


def test_a_picture_lies_under_the_map_where_it_is_placed(tmp_path, plan, visit):
    picture = read_picture(plan, SITE, "-100,-100,100,60")
    page = visit(saved(tmp_path, Results(SITE, [], (0, 1), []), picture), offline=True)
    page.wait_for_timeout(100)
    assert drawn(page, "rain") == pytest.approx([-100, 0, -20, 60], abs=2)


def test_a_world_file_can_turn_it_and_a_site_in_degrees_places_it_in_degrees(plan, save):
    save("0\n-2\n-1\n0\n99.5\n99\n", "plan.pgw")
    corners = read_picture(plan, SITE, None)["corners"]
    assert [(one["x"], one["y"]) for one in corners] == [(100, 100), (100, -300), (0, 100)]
    site = Site(SITE.nodes, Projection(50, 8))
    _, right, down = read_picture(plan, site, "49.999,7.998,50.001,8.002")["corners"]
    assert (right["x"], down["y"]) == pytest.approx((143.4, -111.2), abs=0.1)


@pytest.mark.parametrize(
    ("name", "corners", "complaint"),
    [
        ("plan.png", None, "give --picture-at"),
        ("plan.png", "100,100,-100,-100", "lower left"),
        ("plan.png", "0,0,nan,9", "lower left"),
        ("plan.png", "500,500,600,600", "no node is on it"),
        ("absent.png", "0,0,1,1", "No such file"),
        ("plan.svg", "0,0,1,1", "save it as a PNG"),
    ],
)
def test_a_picture_that_cannot_be_placed_is_refused(plan, save, name, corners, complaint):
    save("<svg/>", "plan.svg")
    with pytest.raises(UserError, match=complaint):
        read_picture(Path(name), SITE, corners)
