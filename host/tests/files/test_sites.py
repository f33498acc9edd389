"""Site files as GPS units, maps, a GIS and surveyors write them."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

from radhost.cli import main
from radhost.errors import UserError
from radhost.files.site import read_site
from radhost.files.site_formats.angles import LATITUDE, LONGITUDE, degrees

SAMPLES = Path(__file__).with_name("sites")
SQUARE = {1: (10, -30), 2: (10.001, -30), 3: (10, -29.999), 4: (10.001, -29.999)}
TWO = {1: (48.1, 11.5), 2: (48.101, 11.502)}
# Zone 33's central meridian is 15° E, and it meets the equator at 500000, 0.
ON_EQUATOR = "node,easting,northing\n1,500000,0\n2,500100,0\n"
KML = """<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Folder><name>9</name>
<Placemark><name>Gate &amp; yard</name><LookAt><latitude>1</latitude></LookAt>
<Point><coordinates>
  11.5, 48.1,520 </coordinates></Point></Placemark>
<Placemark><name>Fence</name><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>
<Placemark><name>Shed</name><ExtendedData><Data name="Tube"><value>SBM20</value></Data>
<SchemaData><SimpleData name="threshold">9</SimpleData></SchemaData></ExtendedData>
<MultiGeometry><Point><coordinates>11.502,48.101</coordinates></Point></MultiGeometry></Placemark>
</Folder></kml>"""


def read(path, crs=None):
    notes = []
    return read_site(path, crs, notes.append), " ".join(notes)


def in_degrees(site):
    places = site.positions.items()
    return {n: tuple(np.round(site.projection.to_degrees(*xy), 6)) for n, xy in places}


def gpx(*names):
    points = (
        f'<wpt lat="48.{n}" lon="11"><name>{name}</name></wpt>\n' for n, name in enumerate(names)
    )
    return f"<gpx>\n{''.join(points)}</gpx>"


def feature(coordinates, kind="Point", **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties or None}


def collection(*features, **more):
    return json.dumps({"type": "FeatureCollection", "features": features, **more})


def zipped(name, text):
    """Its dates are fixed, since the bytes name a test and must be the same for every worker."""
    out, link = io.BytesIO(), "<kml><NetworkLink/></kml>"  # As GDAL writes it.
    with zipfile.ZipFile(out, "w") as archive:
        for member, content in ("doc.kml", link), (name, text):
            archive.writestr(zipfile.ZipInfo(member), content, zipfile.ZIP_DEFLATED)
    return out.getvalue()


@pytest.mark.parametrize("name", ["site.geojson", "site.gpx", "site_dms.csv", "site_id_column.csv"])
def test_each_kind_gives_the_same_square_with_nothing_to_remark(name):
    site, notes = read(SAMPLES / name)
    assert (in_degrees(site), notes) == (SQUARE, "")


@pytest.mark.parametrize(
    "text",
    [
        "Station No.;Latitude (°N);Longitude (°E)\n2;48,101;11,502\n1;48,1;11,5\n",
        "fid,Detector ID,decimalLatitude,decimalLongitude\n7,1,48.1,11.5\n8,2,48.101,11.502\n",
        "site_id,device_id,gps_lat,gps_lng\n5,1,48.1,11.5\n5,2,48.101,11.502\n",
        "Nr\tBreite\tLänge\n1\t48.1\t11.5\n2\t48.101\t11.502\n",
        "ID,緯度,経度\n1,48.1,11.5\n2,48.101,11.502\n",
        "Location_Id,Location,St_X,St_Y\n1,0101,11.5,48.1\n2,0101,11.502,48.101\n",
        "stop_id,stop_lat,stop_lon\nA,48.1,11.5\nA,48.1,11.5\nB,48.101,11.502\n",
        'WKT,id\n"POINT (11.5 48.1)",1\n"POINT Z (11.502 48.101 7)",2\n',
        'id,coordinates\n1,"48.1, 11.5"\n2,"48.101, 11.502"\n',
        "id,lat_deg,lat_min,lat_sec,lon_deg,lon_min,lon_sec\n1,48,6,0,11,30,0\n2,48,6,3.6,11,30,7.2",
        "id,E,N,lat,lon\n1,6e5,5e6,48°6'N,11°30'E\n2,7e5,5e6,48°6'3.6\"N,11°30'7.2\"E\n",
        "id,x,y\n1,11°30'E,48°6'N\n2,11°30'7.2\"E,48°6'3.6\"N\n",
        "id,lat,lon\n1,48.1,11.5\n2,48.101,11.502\n1,48.1,11.5\n3,,\n4,NA,NA\n",
        '<gpx><rte><rtept lat="48.1" lon="11.5"/><rtept lat="48.101" lon="11.502"/></rte></gpx>',
        collection(feature([[11.5, 48.1]], "MultiPoint"), feature([11.502, 48.101, 9])),
        collection(feature([11.502, 48.101]) | {"id": 2}, feature([11.5, 48.1]) | {"id": "1"}),
        json.dumps(feature([11.5, 48.1])) + "\n" + json.dumps(feature([11.502, 48.101])),
        zipped("layers/site.kml", KML),
    ],
    ids=lambda text: repr(text[:30]),
)
def test_places_are_found_under_other_names_and_in_other_shapes(save, text):
    assert in_degrees(read_site(save(text))) == TWO


@pytest.mark.parametrize(
    "text",
    [
        "node,Latitude (S),Longitude (W)\n1,10,30\n",
        "node,Latitude (S),Longitude (W)\n1,-10,-30\n",
        "node,lat,N/S,lon,E/W\n1,10,S,30,W\n",
        "node,lat,lat_dir,lon,lon_dir\n1,1000.000,S,03000.000,West\n",
    ],
)
def test_a_side_that_stands_apart_from_the_number_is_heeded(save, text):
    assert in_degrees(read_site(save(text))) == {1: (-10, -30)}


@pytest.mark.parametrize(
    "text",
    [
        "0°30'36\"S",
        "S 0° 30.6'",
        "-0 30 36",
        "−0:30:36,0",
        "0º30\u203236\u2033 south",
        "-0d30m36s",
        "0d30m36sS",
        "0-30-36S",
        "0.51° S",
        "0.51s",
        "0030.600S",
        "003036S",
        "0 deg 30' 36.00\" S",
    ],
)
def test_an_angle_reads_the_same_however_it_is_spelled(text):
    assert degrees(text, LATITUDE) == pytest.approx(-0.51)


@pytest.mark.parametrize(
    "text", ["10°61'E", "10.5°30'", "10°N", "-10°E", "10°O", "E10W", "1 2 3 4"]
)
def test_a_doubtful_longitude_is_refused(text):
    with pytest.raises(ValueError, match=r"^(is|has) "):
        degrees(text, LONGITUDE)


@pytest.mark.parametrize(
    ("names", "numbers", "said"),
    [
        (["Gate", "Shed"], [1, 2], "2 points have no number from 1 to 65535, so numbered in order"),
        (["Gate", "1", "Shed"], [2, 1, 3], "in order: 2 is Gate, 3 is Shed"),
        (["Node 7", "node-3"], [7, 3], "numbers are taken from their name"),
        (["12 High St", "Gate 5"], [1, 2], "in order"),
        (["0", "1", "2"], [1, 2, 3], "1 is 0, 2 is 1"),
        (["70000", "33144"], [1, 33144], "1 is 70000"),
    ],
)
def test_numbers_are_kept_and_any_that_is_made_up_is_told(save, names, numbers, said):
    site, notes = read(save(gpx(*names)))
    assert sorted(site.nodes, key=lambda n: site.nodes[n].y) == numbers
    assert said in notes


def test_a_name_is_not_taken_for_the_header(save):
    site = read_site(save("node,x,y,name\n1,0,0,Gate North East\n2,50,60,Bay 3 4\n"))
    assert site.positions == {1: (0, 0), 2: (50, 60)}


def test_ids_that_are_no_numbers_become_names(save):
    site, notes = read(save("station_id,x,y\nDEZ0305,0,0\nDEZ0007,50,0\n"))
    assert {n: node.name for n, node in site.nodes.items()} == {1: "DEZ0305", 2: "DEZ0007"}
    assert "numbered in order" in notes


def test_kml_gives_names_and_fields_and_tells_what_it_leaves_out(save):
    site, notes = read(save(KML, "map.kml"))
    assert in_degrees(site) == TWO
    assert [(n.name, n.threshold) for n in site.nodes.values()] == [
        ("Gate & yard", None),
        ("Shed", 9),
    ]
    assert site.tubes[2].name == "sbm-20"
    assert "1 placemark is no point" in notes


def test_a_gis_layers_fields_are_read_from_gpx(save):
    fields = "<name>Gate</name><extensions><ogr:node>7</ogr:node><ogr:tube>j305</ogr:tube>"
    site = read_site(save(f'<gpx><wpt lat="1" lon="2">{fields}</extensions></wpt></gpx>'))
    assert (site.nodes[7].name, site.tubes[7].name) == ("Gate", "j305")


def test_x_and_y_in_degrees_are_told_by_their_size(save):
    site, notes = read(SAMPLES / "site_qgis_xy_degrees.csv")
    assert (in_degrees(site), "read as longitude and latitude" in notes) == (SQUARE, True)
    assert read(SAMPLES / "site_qgis_xy_degrees.csv", "local")[0].positions[1] == (-30, 10)
    swapped = read_site(save("node,x,y\n1,37.4211,141.0328\n2,37.4215,141.0331\n"))
    assert in_degrees(swapped)[1] == (37.4211, 141.0328)
    wide = "\n11.5701,48.1371,1\n13.4049,52.5201,2\n"
    assert in_degrees(read_site(save(f"X,Y,node{wide}")))[2] == (52.5201, 13.4049)
    site, notes = read(save(f"x,y,node{wide}"))
    assert (site.projection, "give --crs EPSG:4326" in notes) == (None, True)
    assert in_degrees(read_site(save(f"x,y,node{wide}"), "EPSG:4326"))[2] == (52.5201, 13.4049)


@pytest.mark.parametrize(
    "text",
    [
        "node,X,Y\n1,0,0\n2,0.05,0\n3,0,0.05\n",
        "node,X,Y\n1,10.5,20.25\n2,11,20.5\n3,10.75,21\n",
        "node,X,Y\n1,-3.14159,2.71828\n2,4.66920,-1.41421\n",
        "node,x (m),y (m)\n1,11.5701,48.1371\n2,11.5709,48.1375\n",
        "node,x,y\n1,5,5\n",
    ],
)
def test_a_bench_in_metres_stays_in_metres(save, text):
    site, notes = read(save(text))
    assert (site.projection, "read as" in notes) == (None, False)


def test_eastings_are_metres_until_a_crs_puts_them_on_the_globe(save):
    site, notes = read(SAMPLES / "site_utm.csv")
    assert np.subtract(site.positions[4], site.positions[1]).tolist() == [110, 110]
    assert (site.projection, "give --crs" in notes) == (None, True)
    site = read_site(save(ON_EQUATOR), "EPSG:32633")
    assert in_degrees(site)[1] == (0, 15)
    assert site.nodes[2].x - site.nodes[1].x == pytest.approx(100 / 0.9996)


def test_a_file_may_name_its_own_crs(save):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    for text in collection(feature([5e5, 0]), crs=crs), 'id;geom\n1;"SRID=32633;POINT(5e5 0)"':
        assert in_degrees(read_site(save(text))) == {1: (0, 15)}


def test_the_flag_reaches_the_site_wherever_it_stands(save, radhost, capsys):
    save(ON_EQUATOR, "site.csv")
    save("node,enter_s,exit_s\n1,0,9\n", "passes.csv")
    for flags in "--crs 32633 --site site.csv", "--site site.csv --crs 32633":
        first, _ = json.loads(radhost(f"export passes.csv --format geojson {flags}"))["features"]
        assert first["geometry"]["coordinates"] == pytest.approx([15, 0])
    assert main(["export", "passes.csv", "--crs", "32633"]) == 2
    assert "--crs goes with --site" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "crs", "complaint"),
    [
        ("id,x,y\n1,0,0\n1,5,5\n", None, "f.csv:3: node 1 is on line 2 already"),
        ("node,lat,lon\n1,30°W,10°N\n", None, "f.csv:2: lon '10°N' is marked N, not E or W"),
        ("node,lat,lon\n1,5300000,500000\n", None, "f.csv:2: lon 500000 is not in degrees"),
        ("node,lat,lon\n1,1,1\n2,,\n", None, "f.csv:3: lon is empty"),
        ("node,x,y\n1,0,0\nNaN,5,5\n", None, "f.csv:3: node 'NaN' is not a number"),
        ("time_s,x,y\n0,1,2\n", None, "f.csv:1: this is a path"),
        (ON_EQUATOR, "UTM", "--crs 'UTM' is no map's system"),
        (ON_EQUATOR, "EPSG:5703", "--crs 'EPSG:5703' is no map's system"),
        (ON_EQUATOR, "EPSG:4326", "f.csv:2: easting 500000 is not in degrees"),
        ("node,easting,northing\n1,5300000,500000\n", "32633", "f.csv:2: this would be at"),
        ("node,lat,lon\n1,48,11\n", "32633", "f.csv:2: these look like degrees"),
        (gpx("1", "1"), None, "f.csv:3: node 1 is on line 2 already"),
        ('<gpx>\n<wpt lat="91" lon="0"/></gpx>', None, "f.csv:2: lat 91 is not from -90 to 90"),
        ('<gpx><trk><trkpt lat="1" lon="0"/></trk></gpx>', None, "a track and no waypoints"),
        ("<kml><NetworkLink/></kml>", None, "only links to another map"),
        (KML.replace("11.502,", ""), None, "f.csv:6: coordinates '48.101' are not LON,LAT"),
        (zipped("a.kml", KML[:-9]), None, "f.csv:9: this is not well-formed XML"),
        (zipped("a.kml", " " * 2**25), None, "its KML is over"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><gpx/>', None, "entities"),
        (collection(feature([5e5, 5e6])), None, "f.csv: feature 1: lon 500000.0 is not in degrees"),
        (collection(feature([1, 2], node=1.5)), None, "feature 1: node 1.5 must be a whole number"),
        (collection(feature([[1, 2], [3, 4]], "LineString")), None, "no GeoJSON feature with a"),
        ('{"type":\n"Feature",}', None, "f.csv:2: this is not well-formed JSON"),
        ('{"a":' * 100_000, None, "nested too deep"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_bad_site_gets_one_clear_line(save, text, crs, complaint):
    with pytest.raises(UserError) as caught:
        read_site(save(text), crs)
    assert complaint in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    "text",
    [
        "X,Y,id,lat,lon\n1280174,6123507,1,48.1,11.5\n1280397,6123674,2,48.101,11.502\n",
        "id,N,E\n1,48.1,11.5\n2,48.101,11.502\n",
        "id,lat,min,sec,lon,min,sec\n1,48,6,0,11,30,0\n2,48,6,3.6,11,30,7.2\n",
        "id,lat,lat_min,lon,lon_min\n1,48.0,6.0,11.0,30.0\n2,48.0,6.06,11.0,30.12\n",
        "id,Latitude,,,Longitude,,\n1,48,6,0,11,30,0\n2,48,6,3.6,11,30,7.2\n",
        "id,lat,min,lon,min\n1,48,6,11,30\n2,48,6.06,11,30.12\n",
        "Name,Position\n001,N48 06.000 E11 30.000\n002,N48 06.060 E11 30.120\n",
        'id,geometry\n1,"(11.5, 48.1)"\n2,"(11.502, 48.101)"\n',
    ],
)
def test_degrees_are_found_however_the_columns_are_laid_out(save, text):
    assert in_degrees(read(save(text))[0]) == TWO


def test_eastings_may_carry_their_unit_but_not_change_their_zone(save):
    text = "id,zone,easting,northing\n1,32U,722000 m E,5332000 m N\n2,{} m E,5332050 m N\n"
    assert read(save(text.format("32U,722100")))[0].positions[2] == (722100, 5332050)
    with pytest.raises(UserError, match=r":3: this is in another UTM zone"):
        read(save(text.format("33U,277000")))
