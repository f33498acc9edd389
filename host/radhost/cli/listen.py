"""`radhost listen` runs the listener, and joins it to the terminal, the page and alarms."""

import os
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options, verbose
from radhost.cli.options import links, page
from radhost.cli.options.alarm import alarm_options, take_alerts
from radhost.cli.options.values import PATH, POSITIVE, Duration, Given
from radhost.cli.spool import Spool
from radhost.cli.stopping import Stop, stop_condition
from radhost.cli.terminal import note
from radhost.errors import UserError

if TYPE_CHECKING:
    from radhost.links.serial_port import PortOptions
    from radhost.listen.audience import Audience
    from radhost.listen.listener import Job, OpenLine
    from radhost.model.site import Site
    from radhost.model.tracks import FitOptions
    from radhost.model.tubes import Tube
    from radhost.web.server import PageServer

_HEARTBEAT_VARIABLE = "RADHOST_HEARTBEAT"


@click.command()
@click.argument("ports", nargs=-1, metavar="[PORT]...")
@click.option(
    "--counter",
    "counters",
    multiple=True,
    metavar="NODE=KIND:PORT",
    help="An ordinary counter as a node: mightyohm, gq, radpro or espgeiger. May be repeated.",
)
@options.site("needed for tracks")
@click.option("--db", type=PATH, default="radhost.db", help="Where all that is heard is stored.")
@click.option(
    "--keep",
    type=Duration(least_s=86400),
    help="Delete what is older, such as 90d, apart from incidents.  [default: keep all]",
)
@click.option("--duration", type=POSITIVE, help="Stop after this many seconds.")
@click.option(
    "--publish", metavar="URL", help="Send the records to this mqtt:// or mqtts:// broker."
)
@page.web
@page.tube
@page.picture
@links.line
@links.modem
@options.keys_path
@alarm_options
@click.option(
    "--heartbeat",
    metavar="URL",
    help="Fetch this every minute while the site is watched, for a dead man's switch.",
)
@click.option(
    "--heartbeat-every", type=Duration(least_s=1), default="60s", help="How often to fetch it."
)
@options.false_alarms
@options.estimator
@options.as_json
def listen(
    ports: tuple[str, ...],
    counters: tuple[str, ...],
    site: "Site | None",
    db: Path,
    keep: float | None,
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
    also be a broker's URL, to fuse what other listeners publish there. For nodes on Wi-Fi,
    it is udp://:NUMBER. Ctrl-C stops.
    With --counter, no PORT is needed.

    Secrets are safer in RADHOST_MQTT_PASSWORD, RADHOST_NOTIFY and RADHOST_HEARTBEAT.

    \b
    radhost listen /dev/ttyUSB0
    radhost listen /dev/ttyUSB0 --site nodes.csv --web
    radhost listen /dev/ttyACM0 socket://localhost:7000 --site nodes.csv
    radhost listen --counter 1=mightyohm:/dev/ttyUSB0 --counter 2=gq:/dev/ttyUSB1
    radhost listen --counter 3=espgeiger:mqtt://broker.local/ESPGeiger-1a2b3c
    radhost listen udp://:7447 --site nodes.csv
    radhost listen /dev/ttyUSB0 --modem reyax --region eu868
    radhost listen /dev/ttyACM0 --publish mqtts://north@broker.local
    radhost listen /dev/ttyACM0 --alarm-on alarm --on-alarm 'aplay siren.wav'
    radhost listen /dev/ttyACM0 --site nodes.csv --web --notify ntfys://ntfy.sh/TOPIC
    radhost listen mqtts://centre@broker.local --site nodes.csv
    """
    from radhost.listen.listener import Job
    from radhost.listen.mqtt.address import parse_address

    if not ports and not counters:
        raise UserError("name a PORT, or a counter with --counter NODE=KIND:PORT")
    broker, line = None if publish is None else parse_address(publish), links.take_line(given)
    others = _counter_lines(counters, ports, site, line) if counters else {}
    job = Job(ports, db, keys_path, line, site, fitting, broker, false_per_month, keep, others)
    address, title = page.take_address(given), given.pop("title") or db.name
    picture, watchdogs = page.take_picture(given, site), _take_watchdogs(given)
    alerts = take_alerts(given, site, title, True, bool(address), bool(broker), bool(duration))
    with (
        stop_condition(duration) as stop,
        closing(Spool(note, True, stop.is_signalled)) as notes,
        verbose.never_waiting(stop.is_signalled),
        page.serving(address, title, site, tube, picture) as server,
        closing(alerts),
    ):
        _run(job, [alerts, *_onlookers(job, title, server), *watchdogs], as_json, stop)
        notes.put(f"Stopped. The frames are in {db}.")


def _counter_lines(
    texts: tuple[str, ...], ports: tuple[str, ...], site: "Site | None", line: "PortOptions"
) -> "dict[str, OpenLine]":
    from radhost.counters.port import CounterPort
    from radhost.counters.spec import parse_counters

    return {one.port: partial(CounterPort, one, line) for one in parse_counters(texts, ports, site)}


def _take_watchdogs(given: Given) -> "list[Audience]":
    from radhost.alarms.heartbeat import Heartbeat, SystemdWatchdog

    url = given.pop("heartbeat") or os.environ.get(_HEARTBEAT_VARIABLE)
    return [SystemdWatchdog(), *([Heartbeat(url, given.pop("heartbeat_every"))] if url else [])]


def _onlookers(job: "Job", title: str, server: "PageServer | None") -> "list[Audience]":
    """The page and Home Assistant show one situation."""
    is_discovered = job.publish is not None and job.publish.discovery
    if server is None and not is_discovered:
        return []
    from radhost.web.follower import Follower
    from radhost.web.home_assistant import HomeAssistant

    situation = server.situation if server else page.situation(title, job.site, None)
    desk = [server.desk] if server else []
    return [Follower(situation), *desk, *[HomeAssistant(situation)] * bool(is_discovered)]


def _run(job: "Job", audiences: "list[Audience]", as_json: bool, stop: Stop) -> None:
    from radhost.cli.live_output import LiveOutput
    from radhost.cli.output import Printer
    from radhost.listen import listener

    carries_on = any(one.is_told for one in audiences)
    output = LiveOutput(Printer(as_json, job.site).emit, carries_on, stop.is_signalled)
    with closing(output.spool):
        listener.listen(job, output.spool.put, stop, [*audiences, output])
