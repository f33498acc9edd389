"""Chooses the files that `export` writes, and writes each.

A file holds one of `TABLES`, a map or incidents. `what` is the table's name, or else the format.
"""

import os
import re
from pathlib import Path

from radhost.errors import UserError
from radhost.files.site import read_site
from radhost.model.site import Site
from radhost.results.geojson import to_geojson
from radhost.results.kml import MARK, to_kml
from radhost.results.n42 import to_n42
from radhost.results.output_file import OutputFile
from radhost.results.recorded import Results
from radhost.results.spreadsheet import to_csv
from radhost.results.tables import TABLES
from radhost.words import listed, plural

_GEOJSON, _N42 = "geojson", "n42"
_MAPS = {_GEOJSON: ("GeoJSON", to_geojson), "kml": ("KML", to_kml)}
_SUFFIXES = {".csv": "csv", ".geojson": _GEOJSON, ".json": _GEOJSON, ".kml": "kml", ".n42": _N42}
# How the exports begin. Those with places read as site files too, and may yet be replaced.
_OWN = re.compile(
    "|".join(
        [
            *("^\ufeff?" + ",".join(table.columns.split()[:5]) for table in TABLES.values()),
            r'^\{"type": "FeatureCollection", "features": \[\n.*"properties": \{"kind": "',
            f'<Document id="{MARK}">',
        ]
    )
)
_OWN_BYTES = 1 << 20  # A map's first feature may be a long track.


def is_folder(output: str) -> bool:
    return output != "-" and (output.endswith(("/", os.sep)) or Path(output).is_dir())


def choose_files(
    output: str,
    form: str | None,
    table: str | None,
    site: Site | None,
    source: Path,
    site_path: Path | None,
    alarm: int | None = None,
) -> dict[str, OutputFile]:
    """Each file by what it will hold. Raises UserError unless all of them can be written."""
    path, inputs = Path(output), (source, site_path)
    is_many = is_folder(output)
    wanted = _everything(site, form, table) if is_many else [_chosen(path, site, form, table)]
    if alarm is not None and wanted != [_N42]:
        raise UserError("--alarm goes with N42; for the rest, give --since and --until")
    for what in wanted:
        _check_possible(what, table, site, source, site_path)
    if is_many:
        files = {what: OutputFile.within(path, _file_name(what), inputs) for what in wanted}
    else:
        files = {wanted[0]: OutputFile(path, inputs)}
    for file in files.values():
        _spare_site(file.path)
    return files


def _everything(site: Site | None, form: str | None, table: str | None) -> list[str]:
    if only := (form != "csv" and form) or table:
        return [only]
    has_map = form is None and site is not None and site.projection is not None
    return [one for one in TABLES if site or not needs_fit(one)] + [_GEOJSON] * has_map


def _chosen(path: Path, site: Site | None, form: str | None, table: str | None) -> str:
    if form is None and path.suffix and path.suffix.lower() not in _SUFFIXES:
        raise UserError(f"{path}: name a .csv, .geojson, .kml or .n42 file, or give --format")
    if (form := form or _SUFFIXES.get(path.suffix.lower(), "csv")) != "csv":
        return form
    if table is None and path.stem.lower() in TABLES:
        return path.stem.lower()
    return table or ("tracks" if site else "passes")


def needs_fit(what: str) -> bool:
    return what in _MAPS or (what in TABLES and TABLES[what].needs_fit)


def _check_possible(
    what: str, table: str | None, site: Site | None, source: Path, site_path: Path | None
) -> None:
    if what not in TABLES and table:
        held = "N42 holds an incident's counts"
        if what in _MAPS:
            held = f"{_MAPS[what][0]} holds the tracks and the nodes"
        raise UserError(f"--table goes with CSV; {held}")
    if site is None and needs_fit(what):
        raise UserError(f"{source}: tracks need --site, to say where the nodes stand")
    if what in _MAPS and site and site.projection is None:
        raise UserError(
            f"{site_path or source}: {_MAPS[what][0]} needs a site in latitude and longitude, and"
            " this one is in metres; give a --site of node,lat,lon or its --crs, or export CSV"
        )


def _spare_site(path: Path) -> None:
    """Refuses any site file. It may not be an input, since a database remembers its site."""
    if not path.is_file():
        return
    with path.open("rb") as file:
        if _OWN.search(file.read(_OWN_BYTES).decode(errors="replace")):
            return
    try:
        read_site(path)
    except UserError:
        return
    raise UserError(f"{path}: this is a site file; name another file to write")


def _file_name(what: str) -> str:
    return f"{what}.csv" if what in TABLES else f"{'map' if what in _MAPS else 'incidents'}.{what}"


def write(
    what: str,
    results: Results,
    file: OutputFile,
    source: Path,
    alarm: int | None = None,
    step_s: float | None = None,
) -> str:
    """Returns a line that says what was written. `alarm` and `step_s` are for N42."""
    if what in _MAPS:
        assert results.site
        assert results.site.projection
        data = _MAPS[what][1](results, results.site.projection)
        held = f"{plural(len(results.of('track')), 'track', 'tracks')} and the nodes"
    elif what == _N42:
        data, held = _incidents(results, source, alarm, step_s)
    else:
        rows = list(TABLES[what].rows(results))
        data, held = (
            to_csv(TABLES[what].columns.split(), rows),
            plural(len(rows), *TABLES[what].row),
        )
    file.write(data)
    return f"Wrote {held}." if file.is_stdout else f"Wrote {held} to {file.path}."


def _incidents(
    results: Results, source: Path, alarm: int | None, step_s: float | None
) -> tuple[bytes, str]:
    if not (alarms := results.of("alarm")):
        raise UserError(f"{source}: there is no incident to write; --table rates gives the counts")
    if not (chosen := [one for one in alarms if alarm in (None, one["id"])]):
        ids = listed([one["id"] for one in alarms])
        raise UserError(f"{source}: there is no alarm {alarm} in this period, only {ids}")
    if not (data := to_n42(results, chosen, step_s)):
        cure = "export a database, as `listen` and `replay --db` keep"
        raise UserError(f"{source}: it has no counts by the second for N42; {cure}")
    return data, f"the counts of {plural(len(chosen), 'incident', 'incidents')}"
