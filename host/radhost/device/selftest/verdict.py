"""Compares what a node found in a round with what the oracle says is there."""

from typing import Literal, TypedDict

from radhost.device.selftest import oracle
from radhost.device.selftest.play import Found
from radhost.device.selftest.rounds import Round
from radhost.model.passes import Pass
from radhost.model.records import seconds
from radhost.words import plural
from radproto.messages import MEAN_SCALE
from radproto.selftest import MOST_TEST_PASSES

_TOLERANCE_S = 0.0005  # This allows for the wire's 0.1 ms, and for the node to start the train.
_PEAK_PRECISION = 1 / 4096


class SelfTestRecord(TypedDict):
    type: Literal["selftest"]
    node: int
    round: str
    ok: bool
    played: int
    counted: int
    rejected: int
    lost: int
    passes: int
    error: float | None
    problem: str | None


def judge(node: int, round_: Round, found: Found, jitter_us: int) -> SelfTestRecord:
    """A stamp may be `jitter_us` off, which can tip a pulse over a lockout or a window's edge."""
    rules, edges, report = round_.rules, round_.edges_us, found.report
    nudges = (0, -2 * jitter_us, 2 * jitter_us)
    lockouts = [max(rules.lockout_us + nudge, 0) if rules.lockout_us else 0 for nudge in nudges]
    trains = [oracle.after_lockout(edges, lockout_us) for lockout_us in lockouts]
    readings = [
        oracle.passes(
            trains[0], rules.threshold, rules.window_ms * 1000 + nudge, rules.hold_ms * 1000
        )
        for nudge in nudges
    ]
    fewest, most = min(map(len, trains)), max(map(len, trains))
    problem = None
    if not report.pulses + report.lost:
        problem = "no pulse arrived; check that nothing else drives the pin, and any jumper"
    elif report.lost:
        problem = f"{report.lost:,} pulses were lost to an overrun"
    elif report.pulses + report.rejected != len(edges):
        problem = f"{report.pulses + report.rejected:,} edges were seen, of {len(edges):,}"
    elif not fewest <= report.pulses <= most:
        problem = f"{report.pulses:,} pulses got past the lockout, not {len(trains[0]):,}"
    else:
        # Counts may be off by one at each end of a pass, and by what the lockout leaves in doubt.
        slack = 2 + most - fewest
        problems = [_difference(found, expected, slack) for expected in readings]
        problem = problems[0] if all(problems) else None
    return {
        "type": "selftest",
        "node": node,
        "round": round_.name,
        "ok": problem is None,
        "played": len(edges),
        "counted": report.pulses,
        "rejected": report.rejected,
        "lost": report.lost,
        "passes": report.passes,
        "error": _least_error(found, readings),
        "problem": problem,
    }


def findings(record: SelfTestRecord) -> str:
    parts = [f"{record['counted']:,} of {plural(record['played'], 'edge', 'edges')} counted"]
    if record["rejected"]:
        parts.append(f"{record['rejected']:,} locked out")
    parts.append(plural(record["passes"], "pass", "passes"))
    if record["error"] is not None:
        parts[-1] += f" within {record['error'] * 1000:.2f} ms"
    return ", ".join(parts) + ("" if record["ok"] else f": {record['problem']}")


def _difference(found: Found, expected: list[oracle.Expected], slack: int) -> str | None:
    if found.report.passes != min(len(expected), 0xFFFF):
        return f"{found.report.passes} passes were found, not {len(expected)}"
    if len(found.passes) < min(len(expected), MOST_TEST_PASSES):
        return f"only {len(found.passes)} passes were sent"
    for one, right in zip(found.passes, expected, strict=False):
        assert one.counts is not None
        assert one.mean is not None
        assert one.peak is not None
        length_s, where = right.exit - right.enter, f"the pass at {right.enter:.3f} s"
        if (error := _error(one, right)) > _TOLERANCE_S:
            return f"{where} is {error * 1000:.1f} ms off"
        if abs(one.counts - right.counts) > slack + right.counts / 2**19:
            return f"{where} has {one.counts:,} counts, not {right.counts:,}"
        if abs(one.peak - right.peak) > slack + right.peak * _PEAK_PRECISION:
            return f"{where} has a peak of {one.peak:,}, not {right.peak:,}"
        moved = abs(one.counts - right.counts) / max(right.counts, 1) + 1 / MEAN_SCALE
        if abs(one.mean - right.mean) > _TOLERANCE_S + moved * length_s:
            return f"{where} has its mean time at {one.mean:.4f} s, not {right.mean:.4f} s"
    return None


def _error(one: Pass, right: oracle.Expected) -> float:
    return max(abs(one.enter - right.enter), abs(one.exit - right.exit))


def _least_error(found: Found, readings: list[list[oracle.Expected]]) -> float | None:
    worst = [
        max(map(_error, found.passes, expected))
        for expected in readings
        if found.passes and len(expected) == found.report.passes
    ]
    return seconds(min(worst)) if worst else None
