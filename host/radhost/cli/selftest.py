"""`radhost selftest` has a board play pulses into its own capture, and judges the result."""

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from radhost.cli import options
from radhost.cli.options import links, logs
from radhost.cli.options.values import PATH, POSITIVE, Number
from radhost.cli.terminal import note, print_json
from radhost.errors import UserError

if TYPE_CHECKING:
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
@click.option(
    "--report", type=PATH, help="Check the whole board, restart it, and write what worked here."
)
@links.one_node
@options.keys_path
@options.as_json
def selftest(
    port: str,
    rate: float | None,
    duration: float | None,
    pin: int,
    jumper: bool,
    report: Path | None,
    node: int | None,
    timeout: float,
    as_json: bool,
    **given: Any,
) -> None:
    """Have a Pico play pulses into its own capture, and check what it makes of them.

    The node does not watch its detector meanwhile. Exits 1 if a round or a check fails.

    \b
    radhost selftest /dev/ttyACM0
    radhost selftest /dev/ttyACM0 --report board.txt
    radhost selftest /dev/ttyACM0 --rate 200000 --duration 5
    radhost selftest /dev/ttyACM0 pulses.csv --duration 60 --threshold 12
    """
    import numpy as np

    from radhost.device import configure
    from radhost.device.conversation import Conversation, Greeting, conversation
    from radhost.device.flashing.port import BoardPort
    from radhost.device.selftest import rounds
    from radhost.device.selftest.play import Wiring, play
    from radhost.device.selftest.survey import Survey, Trial
    from radhost.device.selftest.verdict import SelfTestRecord, findings, judge
    from radhost.links.keys import read_keys
    from radhost.results.output_file import OutputFile
    from radproto.messages import CAPTURES

    threshold, window_s, hold_s = given["threshold"], given["window_s"], given["hold_s"]
    if rate and given["logs"]:
        raise UserError("give a log or --rate, not both")
    if not (rate or given["logs"]) and {duration, threshold, window_s, hold_s} != {None}:
        raise UserError("--duration, --threshold, --window and --hold go with a log or --rate")
    output = report and OutputFile(report, [given["keys_path"], *given["logs"]])
    if output and output.is_stdout and as_json:
        raise UserError("--json has standard output; name a file for --report")
    duration = duration or _USUAL_DURATION_S
    rng = np.random.default_rng(given["seed"])
    trains = logs.take_logs(given) if given["logs"] else None

    link, keys = links.take_line(given), read_keys(given["keys_path"])

    def capture_of(greeting: Greeting) -> str:
        return "pio" if greeting.status.capture == CAPTURES.index("pio") else "interrupt"

    def plan_for(greeting: Greeting) -> list[rounds.Round]:
        status = greeting.status
        rules = rounds.Rules(
            threshold or status.threshold or _USUAL_THRESHOLD,
            status.window_ms if window_s is None else round(window_s * 1000),
            status.hold_ms if hold_s is None else round(hold_s * 1000),
            status.lockout_us or 0,
        )
        if trains is not None:
            plan = rounds.recorded(_train_for(greeting.node, trains), duration, rules)
        elif rate:
            plan = [rounds.steady(rng, rate, duration, rules)]
        else:
            plan = rounds.standard(rng, is_hardware=capture_of(greeting) == "pio")
        seconds = sum(int(round_.gaps_us.sum()) * round_.repeats for round_ in plan) / 1e6
        note(f"Playing {seconds:,.1f} s of pulses on pin {pin}.")
        return plan

    def try_round(talk: Conversation, greeting: Greeting, round_: rounds.Round) -> SelfTestRecord:
        wiring = Wiring(pin, configure.read(talk, greeting)["pin"] if jumper else pin)
        found = play(talk, greeting, round_, wiring)
        record = judge(greeting.node, round_, found, _JITTER_US[capture_of(greeting)])
        if as_json:
            print_json(record)
        elif not output:
            outcome = "ok" if record["ok"] else "FAILED"
            click.echo(f"{outcome:<7}{record['round']:<18}{findings(record)}")
        return record

    if output:
        with closing(BoardPort(port, link, timeout)) as board:
            result = Survey(board, keys, note).run(Trial(node, jumper, plan_for, try_round))
        if not (as_json or output.is_stdout):
            click.echo(result.text(), nl=False)
        output.write(result.text().encode())
        if not output.is_stdout:
            note(f"Wrote {output.path}. It holds no key or secret.")
        failures = result.count("FAILED")
    else:
        with conversation(port, link, timeout, keys) as talk:
            greeting = talk.greet(node)
            failures = sum(not try_round(talk, greeting, one)["ok"] for one in plan_for(greeting))
        note(f"Node {greeting.node} {'FAILED' if failures else 'passed'}.")
    if failures:
        raise click.exceptions.Exit(_FAILED)


def _train_for(node: int, trains: "dict[int, PulseTrain]") -> "PulseTrain":
    if node in trains or len(trains) == 1:
        return trains.get(node) or next(iter(trains.values()))
    raise UserError(f"the log holds {len(trains)} nodes, and node {node} is not among them")
