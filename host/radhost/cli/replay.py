from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options, web
from radhost.cli.alarm import Alarms, alarm_options
from radhost.cli.plot import plot_option, take_plot
from radhost.words import plural

if TYPE_CHECKING:
    from radhost.model.records import Record
    from radhost.model.site import Site
    from radhost.model.tracks import Method, Model
    from radhost.model.tubes import Tube


@click.command(short_help="Find the passes and tracks in logs.")
@options.site("needed for tracks")
@options.node
@options.logs
@options.link
@web.page
@web.tube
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
    with web.serving(web.take_address(given), title, site, tube) as server:
        shown = _replay(site, **given)
        if server is not None:
            web.show_recording(server, shown)


def _replay(
    site: "Site | None", method: "Method | None", model: "Model", as_json: bool, **given: Any
) -> "list[Record]":
    """Prints the records, and returns them as a page takes them."""
    from radhost.cli.output import Printer, note
    from radhost.model.pulses import describe
    from radhost.model.records import event_records, watch_record
    from radhost.model.site_doubts import doubts_of_backgrounds
    from radhost.results.recording import Recording
    from radhost.sim.links import replay_over
    from radhost.sim.virtual import NodeOptions
    from radhost.web.sources import mean_rates

    plot, alarms = take_plot(given), Alarms(given, site, is_live=False)
    link = options.take_link(given, given["seed"])
    trains = options.take_logs(given)
    result, summary = replay_over(link, trains, NodeOptions(**given), site)
    printer = Printer(as_json, site)
    shown = event_records(result.enters, result.passes) + list(map(watch_record, result.watches))
    for record in shown:
        printer.emit(record)
    note(f"Replayed {describe(trains.values())}.")
    if summary:
        note(summary)
    if learned := sorted(result.learned_thresholds - {0}):
        span = f"{learned[0]}" + (f" to {learned[-1]}" if len(learned) > 1 else "")
        note(f"Threshold learned from the background: {span}. Give --threshold to fix it.")
    if site is None:
        note(f"{plural(len(result.passes), 'pass', 'passes')}. Give --site for tracks.")
    else:
        for doubt in doubts_of_backgrounds(site, [one for one in shown if one["type"] == "watch"]):
            note(f"Warning: {doubt}")
        recording = Recording(site, result.passes, result.watches)
        shown += printer.emit_fit(recording, method, model).records
    if plot:
        plot.draw_records(site, shown)
    alarms.rehearse(shown, printer.emit)
    return mean_rates(trains) + shown
