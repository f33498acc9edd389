"""Halts, activity and unsure paths, in every place that a track is shown or saved."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from host.tests.rigs.page_rig import NOW, SITE
from radhost.cli import main
from radhost.files.site import read_site
from radhost.model import motion
from radhost.model.motion import Piece
from radhost.model.track_records import passage_record
from radhost.model.tracks import Extent, Track
from radhost.model.tubes import TUBES
from radhost.wording.records import describe, headline

TUBED = replace(SITE, tubes=dict.fromkeys(SITE.nodes, TUBES["sbm-20"]))
OPEN = "the counts leave its path open"


def halting(site=TUBED, number=1, start=NOW - 100, unsure=None, final=True):
    """4 GBq goes east at 2 m/s for 40 s, and then stands for a minute."""
    pieces = (
        Piece("linear", start, start + 40, -80, 0, 2, 0),
        Piece("parked", start + 40, start + 100, 0, 0),
    )
    track = Track(
        (),
        "history",
        motion.Path(pieces),
        12.0,
        4 * 91 * 106 / 60,
        0.15,
        covariances=np.tile(np.eye(2) * 4, (102, 1, 1)),
        speed_error=0.04,
        heading_error=1.5,
        unsure=unsure,
        extent=Extent(start, start + 100, (1, 2, 3)),
    )
    return passage_record(track, number, site, final)


@pytest.fixture
def saved(save):
    """Saves these records beside a site in degrees, which it returns."""
    rows = "1,50,8,sbm-20\n2,50.001,8,sbm-20\n3,50,8.002,sbm-20\n"
    site = read_site(save(f"node,lat,lon,tube\n{rows}", "site.csv"))
    return site, lambda *records: save("\n".join(map(json.dumps, records)), "out.json")


def test_in_words():
    assert describe(halting()) == (
        "#1: 2.00 m/s, heading 90.0° (±0.10 m/s, ±1.5°), (-80.0, 0.0) to (0.0, 0.0) in 100.0 s,"
        " 1 halt of 60 s at (0.0, 0.0), ±2.8 m, apparently 4 GBq of Cs-137 ±25%, 3 nodes"
    )
    assert "a source that has halted" in headline(halting(), TUBED)
    unsure = describe(halting(unsure=OPEN))
    assert unsure.startswith("#1: somewhere within x -85 to 5 and y -5 to 5 for 100.0 s,")
    assert (unsure.endswith(OPEN), "m/s" in unsure) == (True, False)


def test_saved_tracks_are_exported_with_their_halts_and_regions(radhost, saved):
    site, write = saved
    write(halting(site, final=False), halting(site), halting(site, 7, NOW, OPEN))
    radhost("export out.json --site site.csv -o all/")
    first, second = csv.DictReader(Path("all/tracks.csv").read_text().splitlines())
    wanted = {"halts": "1", "halted_s": "60.0", "moving_speed": "2.0", "activity": "4000000000.0"}
    assert wanted.items() <= first.items()
    assert (first["unsure"], second["unsure"], second["track"]) == ("", OPEN, "2")
    features = json.loads(Path("all/map.geojson").read_text())["features"]
    shapes = [(f["properties"]["kind"], f["geometry"]["type"]) for f in features]
    assert (shapes.count(("halt", "Point")), shapes.count(("region", "Polygon"))) == (2, 1)
    radhost("track out.json --site site.csv --plot map.png")
    radhost("report out.json --site site.csv")
    assert "1 halt of 60 s; apparently 4 GBq" in Path("report.html").read_text()


@pytest.mark.parametrize("flags", ["--site other.csv", "--site site.csv --model linear"])
def test_saved_tracks_do_not_stand_for_another_site_or_other_options(saved, save, capsys, flags):
    site, write = saved
    write(halting(site))
    save(Path("site.csv").read_text().replace("50.001", "50.0011"), "other.csv")
    assert main(["track", "out.json", "--json", *flags.split()]) == 0
    out, err = capsys.readouterr()
    assert (out, "only its passes are fitted again" in err) == ("", True)


def test_a_withdrawn_track_is_not_read_back(radhost, saved):
    site, write = saved
    write(halting(site), {"type": "no_track", "id": 1, "start": NOW - 50, "end": NOW})
    assert radhost("track out.json --site site.csv --json") == []


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"speed": "fast"}, 'speed cannot be "fast"'),
        ({"speed": float("nan")}, "speed cannot be NaN"),
        ({"nodes": [1.5]}, "nodes cannot be 1.5"),
        ({"final": 1}, "final cannot be 1"),
        ({"halts": [{"start": 1}]}, "x cannot be null"),
        ({"path": []}, "needs two points"),
        ({"path": [{"t": 0, "x": 0, "y": 0, "cov": [1]}] * 2}, "cov must be"),
        ({"activity": -1}, "activity must be above 0"),
    ],
)
def test_a_damaged_track_names_its_line(radhost, saved, change, cause):
    site, write = saved
    write(halting(site), halting(site) | change)
    error = radhost("report out.json --site site.csv", code=2)
    assert (error.startswith("radhost: out.json:2: "), cause in error) == (True, True)


def test_the_page_shows_a_halt_the_activity_and_an_unsure_path(served, visit):
    served.say(halting())
    page = visit(served.url)
    card = page.locator("#track")
    for text in ("Halted", "4 GBq ±25%", "Apparent activity, as Cs-137", "Halted for60 s"):
        expect(card).to_contain_text(text)
    expect(page.locator("#tracks li")).to_contain_text("2 m/s, 90° (E), 1 halt")
    served.say(halting(unsure=OPEN))
    expect(card).to_contain_text("The counts leave its path open. It was somewhere in the outlined")
    expect(page.locator("#tracks li")).to_contain_text("path unsure")
