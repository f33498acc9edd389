"""Incidents as N42.42, read back by Sandia's library, and maps as KML."""

import csv
import json
from collections import Counter
from datetime import UTC
from pathlib import Path
from xml.etree.ElementTree import fromstring, parse

import pytest
import SpecUtils

from host.tests.rigs.results_rig import EPOCH, one_crossing, square_site
from radhost.cli import main
from radhost.files.site import read_site
from radhost.results.geojson import to_geojson
from radhost.results.kml import to_kml

EXAMPLES = Path(__file__).parents[3] / "examples"
NAME = "<b>Süd</b> & ]]> neutron\x01"
GAP = range(170, 175)


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """The example's walk, twice, with dates and a gap at node 2. Gives the database and counts."""
    folder, counts = tmp_path_factory.mktemp("n42"), {}
    with (EXAMPLES / "counts.csv").open() as file:
        rows = [[*map(int, row)] for row in list(csv.reader(file))[1:]]
    for lap in range(5):
        for node, start, _, count in rows:
            if lap in (0, 4) and not (node == 2 and start in GAP):
                counts[node, EPOCH + 300 * lap + start] = count
            elif lap not in (0, 4) and start < 100:
                counts |= {(node, EPOCH + 300 * lap + start + n): count for n in (0, 100, 200)}
    lines = (f"{node},{t},{t + 1},{count}\n" for (node, t), count in sorted(counts.items()))
    (folder / "log.csv").write_text("node,start_s,end_s,counts\n" + "".join(lines))
    site = (EXAMPLES / "nodes.csv").read_text().replace("Gate", NAME)
    (folder / "site.csv").write_text(site, encoding="utf-8")
    files = [str(folder / name) for name in ("log.csv", "site.csv", "r.db")]
    assert main(["replay", files[0], "--site", files[1], "--db", files[2]]) == 0
    return files[2], counts


def read_back(path):
    file = SpecUtils.SpecFile()
    file.loadFile(str(path), SpecUtils.ParserType.Auto)
    assert file.parseWarnings() == []
    return file.measurements()


def start_of(measurement):
    return measurement.startTime().astimezone(UTC).timestamp()


@pytest.mark.parametrize(("flags", "step"), [("", 1), ("--alarm 1 --every 7s", 7)])
def test_specutils_reads_back_the_logs_counts_and_no_gap_as_zero(recorded, radhost, flags, step):
    database, counts = recorded
    radhost(f"export -o i.n42 {flags}", database)
    told, kinds = Counter(), Counter()
    for one in read_back("i.n42"):
        node, start = int(one.detectorName().removeprefix("node")), round(start_of(one))
        seconds = [(node, start + t) for t in range(round(one.realTime()))]
        seconds = [key for key in seconds if key in counts]
        assert one.gammaCountSum() == sum(map(counts.get, seconds))
        assert one.liveTime() == pytest.approx(len(seconds), abs=0.01) != 0
        assert one.latitude() == pytest.approx(10.0003 - node % 2 * 0.0003, abs=1e-6)
        told.update(seconds)
        kinds[one.sourceType()] = max(kinds[one.sourceType()], one.realTime())
    assert kinds[SpecUtils.SourceType.Foreground] == step
    assert kinds[SpecUtils.SourceType.Background] > 100
    assert set(told.values()) == {1}
    first, second = (one for one in radhost("track --json", database) if one["type"] == "alarm")
    for alarm, is_wanted in (first, True), (second, not flags):
        own = {key for key in counts if alarm["start"] <= key[1] < alarm["end"]}
        assert own & told.keys() == (own if is_wanted else set())
    described = parse("i.n42").findtext(".//{*}RadDetectorDescription")
    assert described == f"{NAME[:-1]} , sbm-20"


def test_an_incident_that_cannot_be_written_is_explained(recorded, radhost, save):
    database, _ = recorded
    assert "no alarm 9 in this period, only 1, 2" in radhost(
        "export -o i.n42 --alarm 9", database, code=2
    )
    assert "no incident" in radhost("export -o i.n42 --until 1800000050", database, code=2)
    assert "--alarm goes with N42" in radhost("export --alarm 1", database, code=2)
    assert "--table goes with CSV" in radhost("export -o i.n42 --table rates", database, code=2)
    saved = "".join(f"{json.dumps(one)}\n" for one in radhost("track --json", database))
    assert "no counts by the second" in radhost("export -o i.n42", save(saved), code=2)
    assert not Path("i.n42").exists()


@pytest.mark.parametrize("lon", [11, 180])
def test_kml_has_the_shapes_of_the_geojson(lon):
    site = square_site((48, lon), [NAME])
    results = one_crossing(site, mirrored=True)
    features = json.loads(to_geojson(results, site.projection))["features"]
    marks = fromstring(to_kml(results, site.projection)).findall(".//{*}Placemark")
    for mark, feature in zip(marks, features, strict=True):
        written = " ".join(one.text for one in mark.iterfind(".//{*}coordinates"))
        wanted = json.dumps(feature["geometry"]["coordinates"]).translate(
            str.maketrans("[],", "   ")
        )
        numbers = [*map(float, written.replace(",", " ").split())]
        assert numbers == pytest.approx([*map(float, wanted.split())], abs=1e-8)
    [track] = (mark for mark in marks if mark.findtext("{*}name") == "Track 1")
    assert track.findtext("{*}TimeSpan/{*}begin") == "2027-01-15T08:00:00.000Z"
    assert len(track.findall(".//{*}LineString")) == (2 if lon == 180 else 1)
    assert marks[-4].findtext("{*}name") == f"{NAME[:-1]} "


@pytest.mark.parametrize("name", ["map.kml", "map.geojson", "points.csv", "alarms.csv"])
def test_an_export_is_replaced_by_the_next_and_a_map_serves_as_a_site(recorded, radhost, name):
    for _ in range(2):
        radhost(f"export -o {name}", recorded[0])
    if name.startswith("map"):
        site, given = read_site(Path(name)), read_site(EXAMPLES / "nodes.csv")
        assert site.nodes.keys() == given.nodes.keys()
        assert site.positions[6] == pytest.approx(given.positions[6], abs=0.02)


def test_a_site_in_any_format_is_spared_and_kml_needs_degrees(recorded, radhost, save):
    mine = save(
        "<kml><Placemark><Point><coordinates>1,2</coordinates></Point></Placemark></kml>", "s.kml"
    )
    assert "this is a site file" in radhost("export -o", mine, recorded[0], code=2)
    metres = save("node,x,y\n1,0,0\n")
    assert "KML needs a site in latitude" in radhost(
        "export -o m.kml --site", metres, recorded[0], code=2
    )
