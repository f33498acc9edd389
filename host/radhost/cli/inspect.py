import json
from typing import Any

import click

from radhost import progress
from radhost.cli import options

_MOST_PARAGRAPHS = 3  # More nodes get a line each.


@click.command(short_help="Say what a log holds.")
@click.argument("logs", nargs=-1, required=True, metavar="[NODE=]LOG...")
@options.log_format
@options.as_json
def inspect(logs: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Give each node's count, duration, rate and shortest gap, and say if it looks Poisson.

    The format is detected where it can be. All of a log's channels are shown.

    \b
    radhost inspect pulses.csv
    radhost inspect times.txt --unit us
    radhost inspect gaps.bin --format radpro --tick-hz 8000000
    radhost inspect digital.csv --channel 2 --edge falling
    """
    from radhost.files.inspection.summary import describe, log_record, tabulate
    from radhost.files.logs import read_recordings

    recordings = read_recordings(logs, options.take_log_format(given), every_channel=True)
    records = [log_record(*one) for one in progress.each(recordings.items(), "Inspecting")]
    if as_json:
        click.echo("\n".join(json.dumps(record, allow_nan=False) for record in records))
        return
    is_few = len(records) <= _MOST_PARAGRAPHS
    click.echo("\n\n".join(map(describe, records)) if is_few else tabulate(records))
    if notes := dict.fromkeys(note for record in records for note in record["notes"]):
        click.echo("\n" + "\n".join(notes))
