"""`radhost inspect` says what a log holds."""

from typing import Any

import click

from radhost import progress
from radhost.cli import options
from radhost.cli.options import logs
from radhost.cli.terminal import print_json

_MOST_PARAGRAPHS = 3  # With more nodes than this, each gets one line of a table.


@click.command(short_help="Say what a log holds.")
@click.argument("logs", nargs=-1, required=True, metavar="[NODE=]LOG...")
@logs.log_format
@options.as_json
def inspect(as_json: bool, **given: Any) -> None:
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

    recordings = read_recordings(given["logs"], logs.take_log_format(given), every_channel=True)
    records = [log_record(*one) for one in progress.each(recordings.items(), "Inspecting")]
    if as_json:
        for record in records:
            print_json(record)
        return
    is_few = len(records) <= _MOST_PARAGRAPHS
    click.echo("\n\n".join(map(describe, records)) if is_few else tabulate(records))
    if notes := dict.fromkeys(text for record in records for text in record["notes"]):
        click.echo("\n" + "\n".join(notes))
