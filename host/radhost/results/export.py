"""Chooses the files that `export` writes, and writes each.

A file holds one of `TABLES`, or GeoJSON. `what` is the table's name or "geojson".
"""

import os
from pathlib import Path

from radhost.errors import UserError
from radhost.files.site import read_site
from radhost.model.site import Site
from radhost.results.geojson import to_geojson
from radhost.results.output_file import OutputFile
from radhost.results.recorded import Results
from radhost.results.spreadsheet import to_csv
from radhost.results.tables import TABLES
from radhost.words import plural

_GEOJSON = "geojson"
_SUFFIXES = {".csv": "csv", ".geojson": _GEOJSON, ".json": _GEOJSON}


def is_folder(output: str) -> bool:
    return output != "-" and (output.endswith(("/", os.sep)) or Path(output).is_dir())


def choose_files(
    output: str,
    form: str | None,
    table: str | None,
    site: Site | None,
    source: Path,
    site_path: Path | None,
) -> dict[str, OutputFile]:
    """Each file by what it will hold. Raises UserError unless all of them can be written."""
    path, inputs = Path(output), (source, site_path)
    is_many = is_folder(output)
    wanted = _everything(site, form, table) if is_many else [_chosen(path, site, form, table)]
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
    if form == _GEOJSON or table:
        return [_GEOJSON if form == _GEOJSON else str(table)]
    has_map = form is None and site is not None and site.projection is not None
    return [one for one in TABLES if site or not needs_fit(one)] + [_GEOJSON] * has_map


def _chosen(path: Path, site: Site | None, form: str | None, table: str | None) -> str:
    if form is None and path.suffix and path.suffix.lower() not in _SUFFIXES:
        raise UserError(f"{path}: name a .csv or .geojson file, or give --format")
    if (form or _SUFFIXES.get(path.suffix.lower())) == _GEOJSON:
        return _GEOJSON
    if table is None and path.stem.lower() in TABLES:
        return path.stem.lower()
    return table or ("tracks" if site else "passes")


def needs_fit(what: str) -> bool:
    return what == _GEOJSON or TABLES[what].needs_fit


def _check_possible(
    what: str, table: str | None, site: Site | None, source: Path, site_path: Path | None
) -> None:
    if what == _GEOJSON and table:
        raise UserError("--table goes with CSV; GeoJSON holds the tracks and the nodes")
    if site is None and needs_fit(what):
        raise UserError(f"{source}: tracks need --site, to say where the nodes stand")
    if what == _GEOJSON and site and site.projection is None:
        raise UserError(
            f"{site_path or source}: GeoJSON needs a site in latitude and longitude, and"
            " this one is in metres; give a --site of node,lat,lon, or export CSV"
        )


def _spare_site(path: Path) -> None:
    """Refuses any site file. It may not be an input, since a database remembers its site."""
    if not path.is_file():
        return
    try:
        read_site(path)
    except UserError:
        return
    # The table of health reads as a site too.
    if ",".join(TABLES["health"].columns.split()[:5]).encode() not in path.read_bytes():
        raise UserError(f"{path}: this is a site file; name another file to write")


def _file_name(what: str) -> str:
    return "map.geojson" if what == _GEOJSON else f"{what}.csv"


def write(what: str, results: Results, file: OutputFile) -> str:
    """Returns a line that says what was written."""
    if what == _GEOJSON:
        assert results.site
        assert results.site.projection
        file.write(to_geojson(results, results.site.projection))
        held = f"{plural(len(results.of('track')), 'track', 'tracks')} and the nodes"
    else:
        rows = list(TABLES[what].rows(results))
        file.write(to_csv(TABLES[what].columns.split(), rows))
        held = plural(len(rows), *TABLES[what].row)
    return f"Wrote {held}." if file.is_stdout else f"Wrote {held} to {file.path}."
