"""`radhost replay` runs logs through the node logic to passes and tracks."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.cli.options import links, logs, page
from radhost.cli.options.alarm import Alarms, alarm_options
from radhost.cli.options.plot import plot_option, take_plot
from radhost.cli.terminal import note

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.model.tracks import FitOptions
    from radhost.model.tubes import Tube
    from radhost.web.situation import PageRecord


@click.command(short_help="Find the alarms, passes and tracks in logs.")
@options.site("needed for tracks")
@options.node
@logs.paths
@links.link
@page.web
@page.tube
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
    title = ", ".join(Path(log).name for log in given["logs"])
    with page.serving(page.take_address(given), title, site, tube) as server:
        shown = _replay(site, **given)
        if server is not None:
            page.show_recording(server, shown)


def _replay(
    site: "Site | None",
    false_per_month: float,
    fitting: "FitOptions",
    as_json: bool,
    **given: Any,
) -> "list[PageRecord]":
    """Prints the records, and returns them as a page takes them."""
    from radhost.cli.output import Printer
    from radhost.model.pulses import describe
    from radhost.model.records import event_records, watch_record
    from radhost.model.site_doubts import doubts_of_backgrounds
    from radhost.results.recorded import gathered
    from radhost.sim.links import replay_over
    from radhost.sim.virtual import NodeOptions
    from radhost.web.sources import mean_rates

    plot, alarms = take_plot(given), Alarms(given, site, is_live=False)
    link = links.take_link(given, given["seed"])
    trains = logs.take_logs(given)
    result, summary = replay_over(link, trains, NodeOptions(**given), site, false_per_month)
    printer = Printer(as_json, site)
    watches = [watch_record(one) for one in result.watches]
    shown = [*event_records(result.enters, result.passes), *watches]
    printer.emit_all(shown)
    note(f"Replayed {describe(trains.values())}.")
    if summary:
        note(summary)
    if learned := sorted(result.learned_thresholds - {0}):
        span = f"{learned[0]}" + (f" to {learned[-1]}" if len(learned) > 1 else "")
        note(f"Threshold learned from the background: {span}. Give --threshold to fix it.")
    for doubt in doubts_of_backgrounds(site, watches) if site else []:
        note(f"Warning: {doubt}")
    shown += printer.emit_fit(result.recording(site), fitting).records
    if plot:
        plot.draw(gathered(site, shown))
    alarms.raise_all(shown, printer.emit)
    return [*mean_rates(trains), *shown]
