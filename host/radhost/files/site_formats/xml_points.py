"""Reads GPX waypoints and KML placemarks."""

import re
import shutil
import zipfile
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator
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


def read(file: TextFile) -> Listing:
    rows, others = defaultdict[str, list[Row]](list), Counter[str]()
    for line, record in xml_records(file, _RECORDS):
        if record.tag in ("wpt", "rtept"):
            found = [(line, record.get("lon", ""), record.get("lat", ""), _gpx_fields(record))]
        else:
            found = list(_placemark(file, line, record))
        rows[record.tag] += found
        others[record.tag] += not found
        if len(rows[record.tag]) > MAX_NODE:
            raise file.error(f"a site has at most {MAX_NODE:,} nodes", line)
    chosen = rows["wpt"] or rows["rtept"] or rows["Placemark"]
    if not chosen:
        causes = (cause for tag, cause in _INSTEAD.items() if others[tag])
        raise file.error(
            next(causes, "it has no GPX waypoint and no KML placemark with a point"), 1
        )
    listing = listing_of(file.path, chosen)
    if left := others["Placemark"]:
        listing.notes.append(
            f"{plural(left, 'placemark is', 'placemarks are')} no point, and left out"
        )
    return listing


def read_kmz(path: Path) -> Listing | None:
    """None if it is no ZIP archive with KML in it. As in Google Earth, the first one is read."""
    if not (path.is_file() and zipfile.is_zipfile(path)):
        return None
    with TemporaryDirectory() as folder:
        unpacked = Path(folder, "doc.kml")
        try:
            with zipfile.ZipFile(path) as archive:
                members = [one for one in archive.infolist() if one.filename.lower()[-4:] == ".kml"]
                if not members:
                    return None
                if members[0].file_size > MOST_CHARACTERS:
                    raise UserError(f"{path}: its KML is over {MOST_CHARACTERS:,} bytes")
                with archive.open(members[0]) as packed, unpacked.open("wb") as out:
                    shutil.copyfileobj(packed, out)
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError):
            raise UserError(f"{path}: this KMZ is damaged or locked; save it as KML") from None
        with TextFile(unpacked) as file:
            file.path = path  # So that complaints name the user's file.
            return read(file)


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
