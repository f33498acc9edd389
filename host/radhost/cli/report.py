"""`radhost report` saves recorded results as one HTML file."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

import click

from radhost.cli import options
from radhost.cli.options import page
from radhost.cli.options.values import PATH
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.model.tracks import FitOptions
    from radhost.model.tubes import Tube

_NOT_HTML = ".pdf", ".png", ".svg", ".csv", ".json", ".geojson", ".docx", ".xlsx"


class ReportRecord(TypedDict):
    type: Literal["report"]
    file: str
    tracks: int
    passes: int


@click.command(short_help="Save the results as one HTML file.")
@click.argument("source", type=PATH, metavar="PASSES_OR_DB")
@click.option("-o", "--output", type=PATH, default="report.html", help="The file to write.")
@click.option("--title", help="The report's heading.  [default: the name of PASSES_OR_DB]")
@options.site("where the nodes stand, unless the database remembers")
@options.period
@page.tube
@page.picture
@options.false_alarms_again
@options.estimator
@options.as_json
def report(
    source: Path,
    output: Path,
    title: str | None,
    site: "Site | None",
    since: float | None,
    until: float | None,
    tube: "Tube | None",
    false_per_month: float | None,
    fitting: "FitOptions",
    as_json: bool,
    **given: Any,
) -> None:
    """Save the incidents, the map, the dose rates and the outages as one HTML file.

    It opens in any browser, with no network. It reads whatever `track` does.

    \b
    radhost report radhost.db
    radhost report radhost.db --since 2026-12 --until 2027-01 -o december.html
    radhost report radhost.db --since 24h --title "North gate" -o monday.html
    """
    from radhost.results.output_file import OutputFile
    from radhost.results.period import Period
    from radhost.results.recorded import read_results, site_of
    from radhost.web.report import report_html
    from radhost.words import plural

    if output.suffix.lower() in _NOT_HTML:
        raise UserError(f"{output}: a report is HTML; name a .html file, which a browser can print")
    file = OutputFile(output, [source, options.site_path(), given["picture"]])
    if as_json and file.is_stdout:
        raise click.UsageError("with --json, standard output is for records; give -o a file")
    site_in_use = site or (given["picture"] and site_of(source, Period.of(since, until)))
    picture = page.take_picture(given, site_in_use)
    results = read_results(source, site, fitting, since, until, false_per_month)
    file.write(report_html(results, title or source.name, tube, picture).encode(errors="replace"))
    for text in results.notes:
        note(text)
    tracks, passes = len(results.of("track")), len(results.of("pass"))
    if as_json:
        print_json(ReportRecord(type="report", file=str(output), tracks=tracks, passes=passes))
    counts = f"{plural(tracks, 'track', 'tracks')} and {plural(passes, 'pass', 'passes')}"
    note(f"Wrote {output}: {counts}.")
