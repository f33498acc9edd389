"""`radhost track` estimates tracks again from what was recorded."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from radhost.cli import options
from radhost.cli.options.plot import PlotFile, plot_option
from radhost.cli.options.values import PATH

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.model.tracks import FitOptions


@click.command()
@click.argument("source", type=PATH, metavar="PASSES_OR_DB")
@options.site("where the nodes stand, unless the database remembers")
@options.period
@plot_option
@options.false_alarms_again
@options.estimator
@options.as_json
def track(
    source: Path,
    site: "Site | None",
    since: float | None,
    until: float | None,
    plot: Path | None,
    false_per_month: float | None,
    fitting: "FitOptions",
    as_json: bool,
) -> None:
    """Estimate tracks again from what was recorded.

    That may be a listener's database, a CSV of node,enter_s,exit_s, or the output of --json.
    Only a database holds the nodes' history.

    \b
    radhost track radhost.db --since 24h
    radhost track passes.csv --site nodes.csv --plot tracks.png
    """
    from radhost.cli.output import Printer
    from radhost.results.period import Period
    from radhost.results.recorded import read_source, results_of

    picture = plot and PlotFile(plot, [source])
    period = Period.of(since, until)
    recording = read_source(source, site, period, false_per_month, only_for_tracks=True)
    found = Printer(as_json, recording.site).emit_fit(recording, fitting)
    if picture:
        picture.draw(results_of(recording, found.records))
