"""`radhost listen` runs the listener, and joins it to the terminal, the page and alarms."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options, verbose
from radhost.cli.options import links, page
from radhost.cli.options.alarm import Alarms, alarm_options
from radhost.cli.options.values import PATH, POSITIVE
from radhost.cli.spool import spooled
from radhost.cli.stopping import stop_condition
from radhost.cli.terminal import note

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.model.tracks import FitOptions
    from radhost.model.tubes import Tube


@click.command()
@click.argument("ports", nargs=-1, required=True, metavar="PORT...")
@options.site("needed for tracks")
@click.option("--db", type=PATH, default="radhost.db", help="Where every frame is stored.")
@click.option("--duration", type=POSITIVE, help="Stop after this many seconds.")
@click.option(
    "--publish", metavar="URL", help="Send the records to this mqtt:// or mqtts:// broker."
)
@page.web
@page.tube
@links.line
@links.modem
@options.keys_path
@alarm_options
@options.false_alarms
@options.estimator
@options.as_json
def listen(
    ports: tuple[str, ...],
    site: "Site | None",
    db: Path,
    duration: float | None,
    publish: str | None,
    tube: "Tube | None",
    keys_path: Path,
    false_per_month: float,
    fitting: "FitOptions",
    as_json: bool,
    **given: Any,
) -> None:
    """Read live nodes, and print their alarms, passes, health and tracks.

    A PORT is a device or a pyserial URL, with nodes, a gateway or a modem on it. It may
    also be a broker's URL, to fuse what other listeners publish there. Ctrl-C stops.

    A broker's password may be given in RADHOST_MQTT_PASSWORD.

    \b
    radhost listen /dev/ttyUSB0
    radhost listen /dev/ttyUSB0 --site nodes.csv --web
    radhost listen /dev/ttyACM0 socket://localhost:7000 --site nodes.csv
    radhost listen /dev/ttyUSB0 --modem reyax --region eu868
    radhost listen /dev/ttyACM0 --publish mqtts://north@broker.local
    radhost listen /dev/ttyACM0 --alarm-on alarm --on-alarm 'aplay siren.wav'
    radhost listen mqtts://centre@broker.local --site nodes.csv
    """
    from radhost.alarms.owed import OwedAlarms
    from radhost.cli.output import Printer
    from radhost.listen import listener
    from radhost.listen.mqtt.address import parse_address
    from radhost.web.sources import earlier_alarms, earlier_tracks

    broker = None if publish is None else parse_address(publish)
    line = links.take_line(given)
    alarms = Alarms(given, site, is_live=True)
    with (
        verbose.never_waiting(),
        page.serving(page.take_address(given), db.name, site, tube) as server,
        spooled(Printer(as_json, site).emit) as show,
        stop_condition(duration) as should_stop,
        alarms.ahead_of(show, OwedAlarms(db)) as emit,
    ):
        if server is not None:
            server.situation.take_all([*earlier_tracks(db, site), *earlier_alarms(db, site)])
            emit, should_stop = server.follow(emit, should_stop)
        how = fitting, emit, should_stop, keys_path, broker, alarms.faults
        listener.listen(ports, line, db, site, *how, false_per_month, alarms.tells_of_incidents)
    note(f"Stopped. The frames are in {db}.")
