import json
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.errors import UserError
from radhost.words import plural

if TYPE_CHECKING:
    from radhost.model.pulses import PulseTrain
    from radhost.model.records import Record

_FAILED = 1
_USUAL_THRESHOLD = 10  # For a node that is still learning its own.
_USUAL_DURATION_S = 10.0
_JITTER_US = {"pio": 1, "interrupt": 50}


@click.command(short_help="Have a Pico check its own capture.")
@click.argument("port")
@options.optional_logs
@click.option("--rate", type=options.Number(0.1, 250_000), help="Play a Poisson train this fast.")
@click.option("--duration", type=options.POSITIVE, help="Of that or the log, in s.  [default: 10]")
@options.pass_rules
@click.option("--pin", type=click.IntRange(0, 255), default=22, help="A spare GPIO to drive.")
@click.option("--jumper", is_flag=True, help="A wire joins that pin to the input, to test it too.")
@options.one_node
@options.keys_path
@options.as_json
def selftest(
    port: str,
    rate: float | None,
    duration: float | None,
    pin: int,
    jumper: bool,
    node: int | None,
    timeout: float,
    as_json: bool,
    **more: Any,
) -> None:
    """Have a Pico play pulses into its own capture, and check what it makes of them.

    The node does not watch its detector meanwhile. Exits 1 if a round fails.

    \b
    radhost selftest /dev/ttyACM0
    radhost selftest /dev/ttyACM0 --rate 200000 --duration 5
    radhost selftest /dev/ttyACM0 pulses.csv --duration 60 --threshold 12
    """
    import numpy as np

    from radhost.device import configure
    from radhost.device.conversation import conversation
    from radhost.device.selftest import rounds
    from radhost.device.selftest.play import Wiring, play
    from radhost.device.selftest.verdict import judge
    from radhost.links.keys import read_keys
    from radhost.links.serial_port import PortOptions
    from radproto.messages import CAPTURES

    threshold, window_s, hold_s = more["threshold"], more["window_s"], more["hold_s"]
    if rate and more["logs"]:
        raise UserError("give a log or --rate, not both")
    if not (rate or more["logs"]) and {duration, threshold, window_s, hold_s} != {None}:
        raise UserError("--duration, --threshold, --window and --hold go with a log or --rate")
    duration = duration or _USUAL_DURATION_S
    rng = np.random.default_rng(more["seed"])
    trains = options.take_logs(more) if more["logs"] else None

    link = PortOptions(more["baud"], more["dtr"], more["rts"])
    with conversation(port, link, timeout, read_keys(more["keys_path"])) as talk:
        greeting = talk.greet(node)
        status = greeting.status
        wiring = Wiring(pin, pin)
        if jumper:
            wiring = Wiring(pin, configure.read(talk, greeting)["pin"])
        rules = rounds.Rules(
            threshold or status.threshold or _USUAL_THRESHOLD,
            status.window_ms if window_s is None else round(window_s * 1000),
            status.hold_ms if hold_s is None else round(hold_s * 1000),
            status.lockout_us or 0,
        )
        capture = "pio" if status.capture == CAPTURES.index("pio") else "interrupt"
        if trains is not None:
            plan = rounds.recorded(_train_for(greeting.node, trains), duration, rules)
        elif rate:
            plan = [rounds.steady(rng, rate, duration, rules)]
        else:
            plan = rounds.standard(rng, is_hardware=capture == "pio")
        seconds = sum(int(round_.gaps_us.sum()) * round_.repeats for round_ in plan) / 1e6
        click.echo(f"Playing {seconds:,.1f} s of pulses on pin {pin}.", err=True)
        failures = 0
        for round_ in plan:
            found = play(talk, greeting, round_, wiring)
            record = judge(greeting.node, round_, found, _JITTER_US[capture])
            click.echo(json.dumps(record) if as_json else _describe(record))
            failures += not record["ok"]
    click.echo(f"Node {greeting.node} {'FAILED' if failures else 'passed'}.", err=True)
    if failures:
        raise click.exceptions.Exit(_FAILED)


def _train_for(node: int, trains: "dict[int, PulseTrain]") -> "PulseTrain":
    if node in trains or len(trains) == 1:
        return trains.get(node) or next(iter(trains.values()))
    raise UserError(f"the log holds {len(trains)} nodes, and node {node} is not among them")


def _describe(record: "Record") -> str:
    parts = [f"{record['counted']:,} of {plural(record['played'], 'edge', 'edges')} counted"]
    if record["rejected"]:
        parts.append(f"{record['rejected']:,} locked out")
    parts.append(plural(record["passes"], "pass", "passes"))
    if record["error"] is not None:
        parts[-1] += f" within {record['error'] * 1000:.2f} ms"
    line = f"{'ok' if record['ok'] else 'FAILED':<7}{record['round']:<18}{', '.join(parts)}"
    return line if record["ok"] else f"{line}: {record['problem']}"
