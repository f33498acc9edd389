"""`radhost selftest` has a board play pulses into its own capture, and judges the result."""

from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.cli.options import links, logs
from radhost.cli.options.values import POSITIVE, Number
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError
from radhost.words import plural

if TYPE_CHECKING:
    from radhost.device.selftest.verdict import SelfTestRecord
    from radhost.model.pulses import PulseTrain

_FAILED = 1
_USUAL_THRESHOLD = 10  # For a node that is still learning its own.
_USUAL_DURATION_S = 10.0
_JITTER_US = {"pio": 1, "interrupt": 50}  # How far off a timestamp may be, by kind of capture.


@click.command(short_help="Have a Pico check its own capture.")
@click.argument("port")
@logs.optional_paths
@click.option("--rate", type=Number(0.1, 250_000), help="Play a Poisson train this fast.")
@click.option(
    "--duration", type=POSITIVE, help="How long to play the train or the log, in s.  [default: 10]"
)
@options.pass_rules
@click.option("--pin", type=click.IntRange(0, 255), default=22, help="A spare GPIO to drive.")
@click.option("--jumper", is_flag=True, help="A wire joins that pin to the input, to test it too.")
@links.one_node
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
    **given: Any,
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
    from radproto.messages import CAPTURES

    threshold, window_s, hold_s = given["threshold"], given["window_s"], given["hold_s"]
    if rate and given["logs"]:
        raise UserError("give a log or --rate, not both")
    if not (rate or given["logs"]) and {duration, threshold, window_s, hold_s} != {None}:
        raise UserError("--duration, --threshold, --window and --hold go with a log or --rate")
    duration = duration or _USUAL_DURATION_S
    rng = np.random.default_rng(given["seed"])
    trains = logs.take_logs(given) if given["logs"] else None

    link = links.take_line(given)
    with conversation(port, link, timeout, read_keys(given["keys_path"])) as talk:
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
        note(f"Playing {seconds:,.1f} s of pulses on pin {pin}.")
        failures = 0
        for round_ in plan:
            found = play(talk, greeting, round_, wiring)
            record = judge(greeting.node, round_, found, _JITTER_US[capture])
            if as_json:
                print_json(record)
            else:
                click.echo(_describe(record))
            failures += not record["ok"]
    note(f"Node {greeting.node} {'FAILED' if failures else 'passed'}.")
    if failures:
        raise click.exceptions.Exit(_FAILED)


def _train_for(node: int, trains: "dict[int, PulseTrain]") -> "PulseTrain":
    if node in trains or len(trains) == 1:
        return trains.get(node) or next(iter(trains.values()))
    raise UserError(f"the log holds {len(trains)} nodes, and node {node} is not among them")


def _describe(record: "SelfTestRecord") -> str:
    parts = [f"{record['counted']:,} of {plural(record['played'], 'edge', 'edges')} counted"]
    if record["rejected"]:
        parts.append(f"{record['rejected']:,} locked out")
    parts.append(plural(record["passes"], "pass", "passes"))
    if record["error"] is not None:
        parts[-1] += f" within {record['error'] * 1000:.2f} ms"
    line = f"{'ok' if record['ok'] else 'FAILED':<7}{record['round']:<18}{', '.join(parts)}"
    return line if record["ok"] else f"{line}: {record['problem']}"
