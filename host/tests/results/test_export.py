"""Tables, GeoJSON, and the `export` command."""

import csv
import io
import json
import math
import os
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from host.tests.rigs.log_rig import read_passes
from host.tests.rigs.results_rig import EPOCH, one_crossing, square_site
from radhost.cli import main
from radhost.errors import UserError
from radhost.model.passes import Pass
from radhost.model.records import fault_record, pass_record
from radhost.model.tubes import TUBES
from radhost.results.geojson import to_geojson
from radhost.results.output_file import OutputFile
from radhost.results.recorded import gathered
from radhost.results.spreadsheet import to_csv
from radhost.results.tables import TABLES

PASSES = "node,enter_s,exit_s\n1,0,10\n2,5,15\n3,10,20\n"
IN_DEGREES = "node,lat,lon\n1,48,11\n2,48.001,11.001\n3,48.002,11\n"


def as_csv(table, results):
    return to_csv(TABLES[table].columns.split(), TABLES[table].rows(results))


def rows(table, results):
    return list(csv.DictReader(io.StringIO(as_csv(table, results).decode("utf-8-sig"))))


def features(site, **how):
    collection = json.loads(to_geojson(one_crossing(site, **how), site.projection))
    found = {"track": [], "mirror": [], "uncertainty": [], "node": []}
    for feature in collection["features"]:
        found[feature["properties"]["kind"]].append(feature["geometry"])
    return found


def area(ring):
    """Positive if it runs anticlockwise."""
    return sum(a[0] * b[1] - b[0] * a[1] for a, b in pairwise(np.subtract(ring, ring[0]))) / 2


def test_a_track_and_its_points_have_numbers_as_numbers_and_times_both_ways():
    results = one_crossing(square_site(), start=EPOCH + 0.25, mirrored=True)
    [track], points = rows("tracks", results), rows("points", results)
    wanted = {"start_utc": "2027-01-15T08:00:00.250Z", "start_s": "1800000000.25", "speed": "10.0"}
    wanted |= {"start_x": "-100.0", "end_x": "100.0", "error_m": "5.39", "side_open": "true"}
    assert wanted.items() <= track.items()
    assert [points[0][name] for name in ("y", "mirror_y", "cov_xx")] == ["30.0", "-30.0", "25.0"]
    assert len(points) == len(results.of("track")[0]["path"])
    assert rows("passes", one_crossing(square_site(), start=5))[0]["enter_utc"] == ""


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize(
    "name", ["=1+1", "+1", "-1+A1", "@SUM(A1)", "\t=1", " =1", "a;=1", "a\n=1", 'a;"=1', "\uff1d1"]
)
def test_no_text_becomes_a_formula_whatever_the_separator(name, delimiter):
    site = square_site(names=[name])
    results = gathered(site, [pass_record(Pass(1, 1, 2)), fault_record(1, 3, name, name)])
    for table in ("passes", "health", "faults"):
        text = as_csv(table, results).decode("utf-8-sig")
        cells = [c for row in csv.reader(io.StringIO(text), delimiter=delimiter) for c in row]
        suspects = {cell for cell in cells if cell.lstrip().startswith(tuple("=+-@\uff1d"))}
        assert suspects <= {"-100"}
        assert name.strip()[-1] in rows(table, results)[0]["name"]


def test_a_byte_order_mark_comes_with_any_letter_that_needs_one():
    plain, accented = (gathered(square_site(names=[name]), []) for name in ("Gate", "Südtor"))
    assert as_csv("health", plain).startswith(b"node,")
    assert as_csv("health", accented).startswith(b"\xef\xbb\xbfnode,")
    assert rows("health", accented)[0]["name"] == "Südtor"


def test_exported_passes_read_back_as_they_were(tmp_path):
    passes = [Pass(2, -3.5, 1), Pass(1, EPOCH, EPOCH + 1.000001, 9, EPOCH + 0.5, 7, 5, 0.2, True)]
    passes.append(replace(passes[1], node=3, cut=False, suspect=True))
    results = gathered(square_site(names=['=é;"x', "a,b"]), list(map(pass_record, passes)))
    (tmp_path / "passes.csv").write_bytes(as_csv("passes", results))
    assert read_passes(tmp_path / "passes.csv") == passes


def test_each_node_has_its_state_and_its_dose_rate():
    site = replace(square_site(), tubes={1: TUBES["sbm-20"]})
    status = {"type": "status", "t": EPOCH, "rate": 1.0, "faults": []}
    records = [status | {"node": n} for n in (1, 2, 9)]
    records += [status | {"node": 3, "faults": ["noise", "overrun"]}]
    records += [fault_record(n, EPOCH + late, "silent", "") for n, late in ((1, -5), (2, 40))]
    found = rows("health", gathered(site, records))
    states = {one["node"]: one["state"] for one in found}
    assert states == {"1": "ok", "2": "silent", "3": "faulty", "4": "unknown", "9": "ok"}
    assert float(found[0]["usv_per_h"]) == pytest.approx(60 / 106, rel=0.01)
    assert (found[1]["usv_per_h"], found[2]["open_faults"]) == ("", "noise overrun")


def test_geojson_has_longitude_first_and_regions_of_the_right_size():
    site = square_site((48, 11))
    found = features(site, mirrored=True)
    [track], [mirror] = found["track"], found["mirror"]
    assert track["coordinates"][0] == pytest.approx([10.99866, 48.00027], abs=1e-5)
    assert mirror["coordinates"][0] == pytest.approx([10.99866, 47.99973], abs=1e-5)
    assert [one["type"] for one in found["node"]] == ["Point"] * 4
    [ring] = found["uncertainty"][0]["coordinates"]
    in_metres = [site.projection.to_metres(lat, lon) for lon, lat in ring]
    assert ring[0] == ring[-1]
    assert area(in_metres) == pytest.approx(math.pi * 5.991 * 5 * 2, rel=0.01)


def test_a_parked_source_is_a_point_and_the_papers_track_has_no_region():
    parked = features(square_site((48, 11)), velocity=(0, 0))
    assert [one["type"] for one in parked["track"] + parked["uncertainty"]] == ["Point", "Polygon"]
    assert features(square_site((48, 11)), cov=None)["uncertainty"] == []


@pytest.mark.parametrize("east", [1, -1])
def test_what_crosses_the_antimeridian_is_cut_there(east):
    found = features(square_site((-17, 180)), at=(-100 * east, 30), velocity=(10 * east, 1))
    before, after = found["track"][0]["coordinates"]
    assert (before[-1][0], after[0][0], before[-1][1]) == (180 * east, -180 * east, after[0][1])
    whole, *others = found["uncertainty"]
    cut = [one["coordinates"] for one in others if one["type"] == "MultiPolygon"]
    assert cut
    for [one], [other] in cut:
        assert min(area(one), area(other)) > 0
        assert area(one) + area(other) == pytest.approx(area(whole["coordinates"][0]), rel=1e-3)
        assert max(abs(lon) for lon, _ in one + other) == 180


@pytest.mark.parametrize("pole", [90, -90])
def test_a_region_round_a_pole_is_a_cap(pole):
    found = features(square_site((pole, 0)), at=(0, 0), velocity=(0, 0), cov=(100, 0, 100))
    [region] = found["uncertainty"]
    parts = region["coordinates"] if region["type"] == "MultiPolygon" else [region["coordinates"]]
    assert sum(area(ring) for [ring] in parts) == pytest.approx(360 * 24.48 / 111_694, rel=0.01)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.csv").write_text(PASSES)
    (tmp_path / "site.csv").write_text(IN_DEGREES)
    (tmp_path / "metres.csv").write_text("node,x,y\n1,0,0\n")
    (tmp_path / "other.db").write_bytes(b"SQLite format 3\x00")
    (tmp_path / "link.csv").symlink_to("p.csv")
    return tmp_path


def test_the_command_writes_a_folder_a_file_or_standard_output(folder, capsys):
    given = ["export", "p.csv", "--site", "site.csv", "--method", "paper"]
    assert main([*given, "-o", "all/"]) == main([*given, "-o", "health.CSV"]) == main(given) == 0
    names = {path.name for path in (folder / "all").iterdir()}
    assert names == {f"{table}.csv" for table in TABLES} | {"map.geojson"}
    assert capsys.readouterr().out.encode() == (folder / "all/tracks.csv").read_bytes()
    assert (folder / "health.CSV").read_bytes() == (folder / "all/health.csv").read_bytes()
    assert main([*given, "-o", "all/"]) == 0
    [track] = csv.DictReader((folder / "all/tracks.csv").read_text().splitlines())
    assert float(track["speed"]) == pytest.approx(22.24, abs=0.01)
    assert main(["export", "p.csv"]) == 0
    out, err = capsys.readouterr()
    assert (len(out.splitlines()), out[:5], "need --site" in err) == (4, "node,", True)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("absent.db", "absent.db: No such file"),
        ("p.csv --site metres.csv -o x.geojson", "metres.csv: GeoJSON needs a site in latitude"),
        ("p.csv --table points", "need --site"),
        ("p.csv --site site.csv -o x.json --table health", "--table goes with CSV"),
        ("p.csv -o x.xlsx", "or give --format"),
        ("p.csv -o absent/x.csv", "there is no folder absent"),
        ("p.csv -o p.csv", "is an input"),
        ("p.csv -o link.csv", "is an input"),
        ("p.csv --site site.csv -o ./site.csv", "is an input"),
        ("p.csv -o site.csv", "is a site file"),
        ("p.csv --since 20270115", "write 2027-01-15"),
        ("p.csv -o other.db --format csv", "is a database"),
        ("p.csv -o site.csv/", "not a folder"),
        ("p.csv --since 03/01/2026", "is not a time like"),
        ("p.csv --since nan", "is not a time like"),
        ("p.csv --since 2027-01-15 --until 2027-01-15", "same instant"),
        ("p.csv --since 5 --until 4", "before --since"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(folder, capsys, arguments, complaint):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    assert main(["export", *arguments.split()]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n"), complaint in err) == ("", 1, True), err
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_a_write_that_fails_leaves_the_old_file_and_one_that_works_keeps_its_link(
    folder, monkeypatch
):
    def full(_descriptor):
        raise OSError(28, "No space left on device")

    (folder / "p.csv").chmod(0o640)
    file, names = OutputFile(folder / "link.csv"), set(os.listdir())
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(UserError, match="No space left"):
            file.write(b"new")
    assert ((folder / "p.csv").read_text(), set(os.listdir())) == (PASSES, names)
    file.write(b"new")
    assert ((folder / "p.csv").read_text(), (folder / "p.csv").stat().st_mode & 0o777) == (
        "new",
        0o640,
    )
