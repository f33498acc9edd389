"""`radhost export` writes recorded results as CSV, GeoJSON, KML or N42.42."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from radhost.cli import options
from radhost.cli.options.values import PATH, Duration
from radhost.cli.terminal import note

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.model.tracks import FitOptions

# The keys of results.tables.TABLES, which is too slow to import for --help.
_TABLES = "tracks", "points", "passes", "health", "alarms", "faults", "outages", "rates"


@click.command(short_help="Write tables, maps or an incident's counts.")
@click.argument("source", type=PATH, metavar="DB_OR_PASSES")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    default="-",
    show_default="standard output",
    help="A .csv, .geojson, .kml or .n42 file, or a FOLDER/ for every table and the map.",
)
@click.option(
    "--format",
    "form",
    type=click.Choice(["csv", "geojson", "kml", "n42"], case_sensitive=False),
    help="What kind of file to write.  [default: by FILE's suffix, else csv]",
)
@click.option(
    "--table",
    type=click.Choice(_TABLES, case_sensitive=False),
    help="Which table a CSV holds.  "
    "[default: the one that FILE is named for, else tracks; with no site, passes]",
)
@click.option(
    "--every",
    type=Duration(least_s=1),
    help="The step of the rates or of N42, such as 10s or 1d."
    "  [default: 1min, or 1h for over a week; for N42, 1s]",
)
@click.option(
    "--alarm",
    type=click.IntRange(min=1),
    metavar="ID",
    help="Which incident an N42 file holds.  [default: all of the period]",
)
@options.site("where the nodes stand, unless the database remembers")
@options.period
@options.false_alarms_again
@options.estimator
def export(
    source: Path,
    output: str,
    form: str | None,
    table: str | None,
    every: float | None,
    alarm: int | None,
    site: "Site | None",
    since: float | None,
    until: float | None,
    false_per_month: float | None,
    fitting: "FitOptions",
) -> None:
    """Write results as CSV for a spreadsheet, GeoJSON or KML for a map, or N42.42.

    The source is whatever `track` takes. A map needs a site in latitude and longitude. N42.42
    holds an incident's counts, and needs a database.

    \b
    radhost export radhost.db
    radhost export radhost.db --since 7d -o week/
    radhost export radhost.db -o health.csv
    radhost export radhost.db --alarm 3 -o incident.n42
    radhost export passes.csv --site nodes.csv -o tracks.geojson
    """
    from radhost.results.export import choose_files, is_folder, needs_fit, write
    from radhost.results.fitting import fit, unlisted
    from radhost.results.period import Period
    from radhost.results.recorded import read_source, results_of, site_of

    period = Period.of(since, until)
    site_in_use = site or site_of(source, period)
    files = choose_files(output, form, table, site_in_use, source, options.site_path(), alarm)
    recording = read_source(source, site, period, false_per_month, step_s=every)
    fitted = [*unlisted(recording), *recording.findings]
    if "alarms" in files or any(map(needs_fit, files)):  # An alarm lists its tracks.
        fitted = fit(recording, fitting).records
    results = results_of(recording, fitted)
    for what, file in files.items():
        note(write(what, results, file, source, alarm, every))
    for text in results.notes:
        note(text)
    if not (is_folder(output) or Path(output).suffix or form or table):
        note(
            f"--table gives {', '.join(_TABLES[:-1])} or {_TABLES[-1]}, and -o FOLDER/ all of them."
        )
