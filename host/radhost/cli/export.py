import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from radhost.cli import options
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.model.tracks import Method, Model
    from radhost.results.output_file import OutputFile
    from radhost.results.recorded import Results

_TABLES = "tracks", "points", "passes", "health", "faults"
_GEOJSON = "geojson"
_SUFFIXES = {".csv": "csv", ".geojson": _GEOJSON, ".json": _GEOJSON}


@click.command(short_help="Write tracks, passes and health as CSV or GeoJSON.")
@click.argument("source", type=options.PATH, metavar="DB_OR_PASSES")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    default="-",
    show_default="standard output",
    help="A .csv or .geojson file, or a FOLDER/ for every table and the map.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", _GEOJSON], case_sensitive=False),
    help="[default: by FILE's suffix, else csv]",
)
@click.option(
    "--table",
    type=click.Choice(_TABLES, case_sensitive=False),
    help="Which CSV.  [default: the one that FILE is named for, else tracks; with no site, passes]",
)
@options.site("where the nodes stand, unless the database remembers")
@options.period
@options.estimator
def export(
    source: Path,
    output: str,
    form: str | None,
    table: str | None,
    site: "Site | None",
    since: float | None,
    until: float | None,
    method: "Method | None",
    model: "Model",
) -> None:
    """Write results as CSV for a spreadsheet, or as GeoJSON for a map.

    The source is whatever `track` takes. GeoJSON needs a site in latitude and longitude.

    \b
    radhost export radhost.db
    radhost export radhost.db --since 7d -o week/
    radhost export radhost.db -o health.csv
    radhost export passes.csv --site nodes.csv -o tracks.geojson
    """
    from radhost.cli.output import note
    from radhost.results.fitting import fit, unlisted
    from radhost.results.output_file import OutputFile
    from radhost.results.period import Period
    from radhost.results.recorded import read_source, results_of, site_of
    from radhost.results.tables import TABLES

    period, path = Period.of(since, until), Path(output)
    inputs = source, options.site_path()
    site_in_use = site or site_of(source, period)
    is_folder = output != "-" and (output.endswith(("/", os.sep)) or path.is_dir())
    if is_folder:
        wanted = _everything(site_in_use, form, table)
    else:
        wanted = [_chosen(path, site_in_use, form, table)]
    for what in wanted:
        _check_possible(what, table, site_in_use, source)
    if is_folder:
        files = {what: OutputFile.within(path, _file_name(what), inputs) for what in wanted}
    else:
        files = {wanted[0]: OutputFile(path, inputs)}
    for file in files.values():
        _spare_site(file.path)

    recording = read_source(source, site, period)
    needs_fit = any(what == _GEOJSON or TABLES[what].needs_fit for what in wanted)
    fitted = fit(recording, method, model).records if needs_fit else unlisted(recording)
    results = results_of(recording, fitted)
    for what, file in files.items():
        note(_write(what, results, file))
    for text in results.notes:
        note(text)
    if not (is_folder or path.suffix or form or table):
        note(f"--table gives {', '.join(_TABLES[:-1])} or {_TABLES[-1]}, and -o FOLDER/ all five.")


def _everything(site: "Site | None", form: str | None, table: str | None) -> list[str]:
    if form == _GEOJSON or table:
        return [_GEOJSON if form == _GEOJSON else str(table)]
    has_map = form is None and site is not None and site.projection is not None
    return [one for one in _TABLES if site or not _needs_site(one)] + [_GEOJSON] * has_map


def _chosen(path: Path, site: "Site | None", form: str | None, table: str | None) -> str:
    if form is None and path.suffix and path.suffix.lower() not in _SUFFIXES:
        raise UserError(f"{path}: name a .csv or .geojson file, or give --format")
    if (form or _SUFFIXES.get(path.suffix.lower())) == _GEOJSON:
        return _GEOJSON
    if table is None and path.stem.lower() in _TABLES:
        return path.stem.lower()
    return table or ("tracks" if site else "passes")


def _needs_site(what: str) -> bool:
    from radhost.results.tables import TABLES

    return what == _GEOJSON or TABLES[what].needs_fit


def _check_possible(what: str, table: str | None, site: "Site | None", source: Path) -> None:
    if what == _GEOJSON and table:
        raise UserError("--table goes with CSV; GeoJSON holds the tracks and the nodes")
    if site is None and _needs_site(what):
        raise UserError(f"{source}: tracks need --site, to say where the nodes stand")
    if what == _GEOJSON and site and site.projection is None:
        raise UserError(
            f"{options.site_path() or source}: GeoJSON needs a site in latitude and longitude, and"
            " this one is in metres; give a --site of node,lat,lon, or export CSV"
        )


def _spare_site(path: Path) -> None:
    """A database remembers its site, so that file need not be among the inputs."""
    from radhost.files.site import read_site
    from radhost.results.tables import TABLES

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


def _write(what: str, results: "Results", file: "OutputFile") -> str:
    """Returns a line that says what was written."""
    from radhost.results.geojson import to_geojson
    from radhost.results.spreadsheet import to_csv
    from radhost.results.tables import TABLES
    from radhost.words import plural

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
