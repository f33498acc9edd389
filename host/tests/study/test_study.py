import json
import subprocess
import sys

import numpy as np
import pytest
from scipy.stats import gamma

from radhost.cli import main
from radhost.study.cases import CASES, LINE, RANGE, triggered
from radhost.study.erlang import erlang, fisher_matrix, least_variances, threshold_at
from radhost.study.monte_carlo import prepare

OFFSETS = np.array([(200, 90), (260, 400), (520, 380), (480, 650), (800, 700)], dtype=float)
SPEED, HEADING, THRESHOLD = 30.0, 0.7, 10


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_ten_decibels_is_a_threshold_of_100():
    assert [threshold_at(snr_db) for snr_db in (0, 10, 20)] == [1, 100, 10_000]


def test_erlang_noise_grows_with_the_time_since_the_origin(rng):
    times = np.array([2.0, 50.0])
    drawn = erlang(np.tile(times, (100_000, 1)), 25, rng)
    assert drawn.mean(axis=0) == pytest.approx(times, rel=0.005)
    assert drawn.std(axis=0) == pytest.approx(times / 5, rel=0.02)
    with pytest.raises(ValueError, match="after the origin"):
        erlang(-times, 25, rng)


@pytest.mark.parametrize("size", [2, 3])
def test_the_bound_is_the_inverse_of_a_numerical_fisher_matrix(size):
    order = 2 * THRESHOLD

    def midpoints(speed, heading, origin):
        scales = (OFFSETS @ [np.sin(heading), np.cos(heading)] - origin) / speed / order
        return gamma(order, scale=scales)

    truth, steps = np.array([SPEED, HEADING, 0]), np.diag([1e-4, 1e-6, 1e-3])[:size]
    times = midpoints(*truth).ppf((np.arange(20_000)[:, None] + 0.5) / 20_000)
    scores = [
        (midpoints(*truth + step).logpdf(times) - midpoints(*truth - step).logpdf(times))
        / (2 * step.sum())
        for step in steps
    ]
    numerical = np.einsum("aqn,bqn->ab", scores, scores) / len(times)

    bound = least_variances(fisher_matrix(OFFSETS, SPEED, HEADING, THRESHOLD), size == 2)
    assert bound == pytest.approx(np.diag(np.linalg.inv(numerical))[:2], rel=1e-3)


def test_the_printed_bound_holds_for_speed_and_is_n_times_too_low_for_heading():
    ahead = OFFSETS @ [np.sin(HEADING), np.cos(HEADING)]
    ratios = OFFSETS @ [np.cos(HEADING), -np.sin(HEADING)] / ahead
    x, y = OFFSETS.T
    d = np.sum((ratios / ahead)[:, None] * (np.outer(x, y) - np.outer(y, x)) / ahead)
    printed = np.array([SPEED**2 * np.sum(ratios**2), 1]) / (2 * d * THRESHOLD)

    bound = least_variances(fisher_matrix(OFFSETS, SPEED, HEADING, THRESHOLD), True)
    assert bound == pytest.approx(printed * [1, len(OFFSETS)])


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_the_errors_vanish_with_the_noise(case, rng):
    nodes = triggered(case.motion, 5000, rng)
    points = [case.motion.during(t, t) for t in nodes.closest]
    assert np.hypot(*(nodes.places - [(p.x, p.y) for p in points]).T).max() < RANGE
    layouts = nodes[rng.integers(len(nodes.closest), size=(10, 20))]
    assert np.abs(case.errors(layouts, 10**22, rng)).max() < 0.01


def test_the_line_keeps_within_twice_the_bound(rng):
    rows = [row for row in prepare(LINE, rng).run(50, 2000, rng) if row.bound and row.snr_db >= 10]
    assert {row.parameter for row in rows} == {"speed", "heading"}
    for row in rows:
        assert row.bound < row.bound_free_origin < row.rms < 2 * row.bound_free_origin


def test_the_command_writes_its_plots_and_prints_only_json(tmp_path, capsys):
    assert main(["study", str(tmp_path / "new"), "--trials", "3", "--json"]) == 0
    printed = capsys.readouterr().out
    assert printed == (tmp_path / "new" / "results.jsonl").read_text()
    records = [json.loads(line) for line in printed.splitlines()]
    exact = [one for one in records if one["type"] == "noise_free"]
    assert [(one["pieces"], one["nodes"]) for one in exact] == [(4, 12), (4, 24)]
    assert max(one["error"] for one in exact) < 0.01
    runs = {(one["study"], one["nodes"]) for one in records if one["type"] == "study"}
    assert runs == {(case.name, n) for case in CASES for n in case.node_counts}
    for name in ("pieces", "line", "parabola", "ideal_parabola"):
        assert (tmp_path / "new" / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_prints_a_table_for_each_node_count(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("radhost.study.cases.CASES", [LINE])
    assert main(["study", str(tmp_path), "--trials", "1"]) == 0
    printed = capsys.readouterr().out
    assert (printed.count("RMS error"), printed.count("heading bound")) == (3, 3)


@pytest.mark.parametrize(
    "arguments", [["--trials", "0"], ["--trials", "many"], ["--seed", "-1"], [__file__]]
)
def test_bad_options_get_one_line(arguments, capsys):
    assert main(["study", *arguments]) == 2
    printed = capsys.readouterr()
    assert (printed.out, len(printed.err.splitlines())) == ("", 1)


def test_help_does_not_import_numpy():
    script = "import sys, radhost.cli as c; c.main(['study', '-h']); print('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "False"
