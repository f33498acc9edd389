from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from radhost.cli import options

if TYPE_CHECKING:
    from radhost.fusion.model import Method, Model
    from radhost.site import Site


@click.command()
@click.argument("source", type=options.PATH, metavar="PASSES_OR_DB")
@options.site("where the nodes stand", required=True)
@options.estimator
@options.as_json
def track(
    source: Path, site: "Site", method: "Method | None", model: "Model", as_json: bool
) -> None:
    """Estimate tracks again from recorded passes.

    They may be in a listener's database, in a CSV of node,enter_s,exit_s, or in the
    output of --json.

    \b
    radhost track radhost.db --site nodes.csv
    """
    from radhost.cli.output import Printer
    from radhost.files.passes import read_recording
    from radhost.history import History
    from radhost.store import Store, is_database

    printer = Printer(as_json, site)
    if is_database(source):
        with closing(Store(source, writable=False)) as store:
            history = History(store)
        passes = [one.value for one in history.passes]
        printer.emit_tracks(passes, history.watches, site, method, model, history.utc_offset)
    else:
        printer.emit_tracks(*read_recording(source), site, method, model)
