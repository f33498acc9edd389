"""The fixture that radhost gives other people's tests: the same events from every rig."""

import os
import subprocess
import sys

import numpy as np
import pytest

from hil_tests import oracle
from radhost.device.selftest.rounds import Rules
from radhost.sim.bench import round_ends

QUICK = {"threshold": 20, "window_ms": 40, "hold_ms": 10}
TOLERANCE_S = 5e-4
THEIRS = """
def test_a_source_makes_one_pass(radhost_node):
    quiet, source = (0.1, 50), (0.2, 3000)
    events = radhost_node.play_poisson(quiet, source, quiet, threshold=20, window_ms=40, hold_ms=10)
    [one] = events.passes
    assert 0.07 < one.enter < 0.11 and radhost_node.is_board == {is_board}
"""


def test_a_poisson_source_makes_one_pass_and_background_none(radhost_node):
    quiet = 0.1, 50
    [one] = radhost_node.play_poisson(quiet, (0.2, 3000), quiet, **QUICK).passes
    assert (one.enter, one.exit) == pytest.approx((0.087, 0.313), abs=0.008)
    assert one.counts == pytest.approx(600, abs=100)
    events = radhost_node.play_poisson((0.3, 50), window_ms=40, hold_ms=10)
    assert (events.passes, events.counted > 5, events.lost) == ([], True, 0)


def test_a_log_too_long_for_one_round_gives_the_passes_of_their_definition(radhost_node, tmp_path):
    burst, lull = (0.1, 25_000), (0.1, 100)
    times = np.unique(oracle.poisson(1, lull, burst, lull, burst, (3600, 0), (0.05, 2000)) // 7 * 7)
    np.savetxt(tmp_path / "log.csv", times / 1e6, "7,%.6f", header="node,time_s", comments="")
    events = radhost_node.play(tmp_path / "log.csv", **QUICK)
    expected = oracle.passes(times, 20, 40_000, 10_000)
    assert (events.counted, len(expected)) == (len(times), 3)
    for one, right in zip(events.passes, expected, strict=True):
        assert (one.enter, one.exit) == pytest.approx((right.enter, right.exit), abs=TOLERANCE_S)
        assert one.counts == pytest.approx(right.counts, abs=2)


def test_a_tubes_lockout_keeps_ringing_from_making_a_pass(radhost_node):
    ringing = (1.7e9 + np.arange(30)[:, None] * 0.004 + [0, 50e-6, 100e-6]).ravel()
    assert len(radhost_node.play(ringing, **QUICK).passes) == 1
    events = radhost_node.play(ringing, tube="sbm-20", **QUICK)
    assert (events.passes, events.counted, events.rejected) == ([], 30, 60)


@pytest.mark.parametrize("is_board", [False, True])
def test_it_works_in_another_repository(unix, tmp_path_factory, is_board):
    folder = tmp_path_factory.mktemp("theirs")
    (folder / "test_theirs.py").write_text(THEIRS.format(is_board=is_board))
    command = [sys.executable, "-m", "pytest", "-p", "radhost.pytest_plugin"]
    if is_board:
        unix.boot(threshold=5)
        command.append(f"--radhost-port={unix.path}")
    theirs = os.environ | {"PYTEST_ADDOPTS": ""}
    done = subprocess.run(command, cwd=folder, env=theirs, capture_output=True, text=True)
    assert "1 passed" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize("radhost_port", [None])
@pytest.mark.parametrize(
    ("given", "complaint"),
    [
        ({"hold": 3}, "hold is not one of the settings"),
        ({"threshold": 0}, "threshold"),
        ({"tube": "sbm"}, "tube"),
        ({}, "give node=, one of the log's: 3, 4"),
    ],
)
def test_a_mistake_is_named(radhost_node, tmp_path, given, complaint):
    (tmp_path / "two.csv").write_text("node,time_s\n3,0\n4,1\n3,2\n4,3\n")
    with pytest.raises(ValueError, match=complaint):
        radhost_node.play(tmp_path / "two.csv", node=3 if given else None, **given)


@pytest.mark.parametrize("rate", [250, 400])
def test_cutting_a_train_into_rounds_changes_no_pass(rate):
    times = np.unique(oracle.poisson(3, (100, rate)))
    *cuts, end = round_ends(times, Rules(18, 40, 10, 0))
    parts = [oracle.passes(part, 18, 40_000, 10_000) for part in np.split(times, cuts)]
    whole = oracle.passes(times, 18, 40_000, 10_000)
    spans = [(one.enter, one.exit, one.counts) for part in parts for one in part]
    assert spans == [(one.enter, one.exit, one.counts) for one in whole]
    assert max(np.diff([0, *cuts, end])) <= 4096 < end == len(times)
    with pytest.raises(ValueError, match="has over 4,096 pulses"):
        list(round_ends(times, Rules(2, 1000, 10, 0)))


def test_a_stretch_needs_its_own_brackets(radhost_node):
    with pytest.raises(ValueError, match="each as"):
        radhost_node.play_poisson(10, 5)
