"""Reads GPX waypoints and KML placemarks."""

import re
import shutil
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import Element

from radhost.errors import UserError
from radhost.files.site_formats.points import Listing, Row, listing_of, named_cells
from radhost.files.table import MAX_NODE
from radhost.files.text import TextFile
from radhost.files.xml_text import MOST_CHARACTERS, xml_records
from radhost.words import plural

_RECORDS = "wpt", "rtept", "trkpt", "Placemark", "NetworkLink"
_INSTEAD = {
    "trkpt": "it holds a track and no waypoints; mark a waypoint at each node",
    "NetworkLink": "it only links to another map; export the map's own data",
}


def read(path: Path, files: Iterable[TextFile]) -> Listing:
    rows, others = defaultdict[str, list[Row]](list), Counter[str]()
    for file in files:
        for line, record in xml_records(file, _RECORDS):
            if record.tag in ("wpt", "rtept"):
                found = [(line, record.get("lon", ""), record.get("lat", ""), _gpx_fields(record))]
            else:
                found = list(_placemark(file, line, record))
            rows[record.tag] += found
            others[record.tag] += not found
            if len(rows[record.tag]) > MAX_NODE:
                raise file.error(f"a site has at most {MAX_NODE:,} nodes", line)
    if not (chosen := rows["wpt"] or rows["rtept"] or rows["Placemark"]):
        causes = (cause for tag, cause in _INSTEAD.items() if others[tag])
        cause = next(causes, "it has no GPX waypoint and no KML placemark with a point")
        raise UserError(f"{path}:1: {cause}")
    listing = listing_of(path, chosen)
    if left := others["Placemark"]:
        kind = plural(left, "placemark is", "placemarks are")
        listing.notes.append(f"{kind} no point, and left out")
    return listing


def read_kmz(path: Path) -> Listing | None:
    """None if it is no ZIP archive with KML in it. GDAL keeps each layer in a KML of its own."""
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return None
    try:
        with zipfile.ZipFile(path) as archive, TemporaryDirectory() as folder:
            members = [one for one in archive.infolist() if one.filename.lower().endswith(".kml")]
            if sum(one.file_size for one in members) > MOST_CHARACTERS:
                raise UserError(f"{path}: its KML is over {MOST_CHARACTERS:,} bytes")
            with closing(_unpacked(path, archive, members, Path(folder, "doc.kml"))) as files:
                return read(path, files) if members else None
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError):
        raise UserError(f"{path}: this KMZ is damaged or locked; save it as KML") from None


def _unpacked(
    path: Path, archive: zipfile.ZipFile, members: list[zipfile.ZipInfo], scratch: Path
) -> Generator[TextFile]:
    for member in members:
        with archive.open(member) as packed, scratch.open("wb") as out:
            shutil.copyfileobj(packed, out)
        with TextFile(scratch) as file:
            file.path = path  # So that complaints name the user's file.
            yield file


def _gpx_fields(point: Element) -> dict[str, str]:
    """A GIS keeps a layer's other columns under `extensions`."""
    fields = [*point.findall("name"), *point.findall("extensions//")]
    return named_cells((one.tag, one.text or "") for one in fields)


def _placemark(file: TextFile, line: int, mark: Element) -> Iterator[Row]:
    pairs = [("name", mark.findtext("name", ""))]
    pairs += [(one.get("name", ""), one.findtext("value", "")) for one in mark.iter("Data")]
    pairs += [(one.get("name", ""), one.text or "") for one in mark.iter("SimpleData")]
    for point in mark.iter("Point"):
        text = point.findtext("coordinates", "").strip()
        parts = re.split(r"\s*,\s*", text) if text else ["", ""]
        if len(parts) not in (2, 3):
            raise file.error(f"coordinates {text[:40]!r} are not LON,LAT or LON,LAT,HEIGHT", line)
        yield line, parts[0], parts[1], named_cells(pairs)
