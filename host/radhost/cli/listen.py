from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options, verbose, web
from radhost.cli.alarm import Alarms, alarm_options
from radhost.cli.spool import spooled
from radhost.cli.stopping import stop_condition

if TYPE_CHECKING:
    from radhost.model.site import Site
    from radhost.model.tracks import Method, Model
    from radhost.model.tubes import Tube


@click.command()
@click.argument("ports", nargs=-1, required=True, metavar="PORT...")
@options.site("needed for tracks")
@click.option("--db", type=options.PATH, default="radhost.db", help="Where every frame is stored.")
@click.option("--duration", type=options.POSITIVE, help="Stop after this many seconds.")
@click.option(
    "--publish", metavar="URL", help="Send the records to this mqtt:// or mqtts:// broker."
)
@web.page
@web.tube
@options.line
@options.modem
@options.keys_path
@alarm_options
@options.estimator
@options.as_json
def listen(
    ports: tuple[str, ...],
    site: "Site | None",
    db: Path,
    duration: float | None,
    publish: str | None,
    tube: "Tube | None",
    baud: int,
    dtr: bool,
    rts: bool,
    keys_path: Path,
    method: "Method | None",
    model: "Model",
    as_json: bool,
    **given: Any,
) -> None:
    """Read live nodes, and print their passes, health and tracks.

    A PORT is a device or a pyserial URL, with nodes, a gateway or a modem on it. It may
    also be a broker's URL, to fuse what other listeners publish there. Ctrl-C stops.

    A broker's password may be given in RADHOST_MQTT_PASSWORD.

    \b
    radhost listen /dev/ttyUSB0
    radhost listen /dev/ttyUSB0 --site nodes.csv --web
    radhost listen /dev/ttyACM0 socket://localhost:7000 --site nodes.csv
    radhost listen /dev/ttyUSB0 --modem reyax --region eu868
    radhost listen /dev/ttyACM0 --publish mqtts://north@broker.local
    radhost listen /dev/ttyACM0 --on-alarm 'aplay siren.wav'
    radhost listen mqtts://centre@broker.local --site nodes.csv
    """
    from radhost.cli.output import Printer, note
    from radhost.links.serial_port import PortOptions
    from radhost.listen import listener
    from radhost.listen.mqtt.address import parse_address
    from radhost.web.sources import earlier_tracks

    broker = None if publish is None else parse_address(publish)
    line = PortOptions(baud, dtr, rts, options.take_modem(given))
    alarms = Alarms(given, site, is_live=True)
    with (
        verbose.never_waiting(),
        web.serving(web.take_address(given), db.name, site, tube) as server,
        spooled(Printer(as_json, site).emit) as show,
        stop_condition(duration) as should_stop,
        alarms.before(show) as emit,
    ):
        if server is not None:
            server.situation.take_all(earlier_tracks(db, site))
            emit, should_stop = server.follow(emit, should_stop)
        how = method, model, emit, should_stop, keys_path, broker, alarms.faults
        listener.listen(ports, line, db, site, *how)
    note(f"Stopped. The frames are in {db}.")
