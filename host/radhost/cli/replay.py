"""`radhost replay` runs logs through the node logic to passes and tracks."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.cli.options import links, logs, page
from radhost.cli.options.alarm import alarm_options, take_alerts
from radhost.cli.options.plot import plot_option, take_plot
from radhost.cli.options.values import PATH, Number
from radhost.cli.terminal import note
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.model.tracks import FitOptions
    from radhost.model.tubes import Tube
    from radhost.results.recorded import Results


@click.command(short_help="Find the alarms, passes and tracks in logs.")
@options.site("needed for tracks")
@options.node
@click.option(
    "--lockout",
    "lockout_s",
    type=Number(0, 0.01),
    help="Ignore edges this soon after a pulse, in s.  [default: that of the site file's tube]",
)
@logs.paths
@click.option("--db", type=PATH, help="Keep there what a listener would have kept.")
@links.link
@page.web
@page.tube
@page.picture
@options.false_alarms
@options.estimator
@plot_option
@alarm_options
@options.as_json
def replay(site: "Site | None", tube: "Tube | None", **given: Any) -> None:
    """Run logs through the node logic and the wire, as fast as possible.

    \b
    radhost replay counts.csv --site nodes.csv --threshold 16 --plot run.png
    radhost replay 4=north.txt 7=south.txt --unit us
    radhost replay pulses.csv --site nodes.csv --web
    radhost replay pulses.csv --site nodes.csv --link lora --sf 9 --loss 0.2
    """
    title = given.pop("title") or ", ".join(Path(log).name for log in given["logs"])
    address, picture = page.take_address(given), page.take_picture(given, site)
    with page.serving(address, title, site, tube, picture) as server:
        results = _replay(site, title, is_shown=server is not None, **given)
        if server is not None and results is not None:
            page.show_recording(server, results)


def _replay(
    site: "Site | None",
    title: str,
    is_shown: bool,
    db: Path | None,
    false_per_month: float,
    fitting: "FitOptions",
    as_json: bool,
    **given: Any,
) -> "Results | None":
    """Prints the records. If it `is_shown`, it returns them for the page."""
    from radhost.cli.output import Printer
    from radhost.model.pulses import describe, span
    from radhost.model.records import event_records
    from radhost.model.site_doubts import doubts_of_backgrounds
    from radhost.results.recorded import gathered
    from radhost.sim.archive import archive
    from radhost.sim.links import replay_over
    from radhost.sim.replay_results import counted_watches, replay_results, tube_notes
    from radhost.sim.virtual import NodeOptions

    plot, alerts = take_plot(given), take_alerts(given, site, title, is_live=False)
    link = links.take_link(given, given["seed"])
    if db and link:
        raise UserError("--db keeps a replay by wire; a simulated radio adds counts of its own")
    trains = logs.take_logs(given)
    with archive(db, span(trains.values())[0]) if db else nullcontext() as kept:
        heard = trains, NodeOptions(**given), site, false_per_month
        result, summary = replay_over(link, *heard, kept and kept.tap)
        printer, watches = Printer(as_json, site), counted_watches(result, trains)
        shown = [*event_records(result.enters, result.passes), *watches]
        printer.emit_all(shown)
        note(f"Replayed {describe(result.counted.values())}.")
        for text in tube_notes(result, trains):
            note(text)
        if summary:
            note(summary)
        if learned := sorted(result.learned_thresholds - {0}):
            levels = f"{learned[0]}" + (f" to {learned[-1]}" if len(learned) > 1 else "")
            note(f"Threshold learned from the background: {levels}. Give --threshold to fix it.")
        for doubt in doubts_of_backgrounds(site, watches) if site else []:
            note(f"Warning: {doubt}")
        found = printer.emit_fit(result.recording(site), fitting, alerts.graded).records
        if kept:
            kept.save(site, found, result.watches)
    if plot:
        plot.draw(gathered(site, [*shown, *found]))
    printer.emit_all(alerts.raise_all([*shown, *found]))
    return replay_results(result, site, found) if is_shown else None
