"""The `inspect` command, the options that every reader of logs has, and the limits."""

import json
import os
import threading
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest

from radhost.cli import main
from radhost.files import log, text
from radhost.files.logs import LogOptions, read_logs
from radhost.model import pulses
from radhost.sim.counting import while_alive
from radhost.sim.virtual import Playback

LOGIC = "Time [s],Channel 0,Channel 1,Channel 2\n0,0,1,0\n1,1,1,0\n1.1,0,1,0\n2,0,0,0\n2.1,0,1,0\n"
RECORDED = [
    ("radpro_intervals.bin --format radpro --tick-hz 8000000", "radpro", 20_001, 33_604.4, True),
    ("cosmicwatch.txt", "cosmicwatch", 500, 551.5, True),
    ("timestamps_us.csv --unit us", "times", 1963, 1635.9, True),
    ("compass.csv", "compass", 10, 0.148, False),  # A 60 Hz beam.
    ("geigerlog.log", "geigerlog", 1608, 4974, True),
    ("gq_gmc.csv", "gq", 54, 180, True),
    ("mightyohm.txt", "mightyohm", 3, 5, None),
]


@pytest.fixture
def run(capsys):
    def run(command, code=0):
        assert main(command.split()) == code
        out, run.err = capsys.readouterr()
        if code:
            assert (out, run.err.count("\n")) == ("", 1)
            return run.err
        return [json.loads(line) for line in out.splitlines()] if "--json" in command else out

    return run


@pytest.mark.parametrize(("arguments", "name", "counts", "duration", "is_poisson"), RECORDED)
def test_recorded_logs(run, shared, monkeypatch, arguments, name, counts, duration, is_poisson):
    monkeypatch.chdir(shared / "logs")
    [record] = run(f"inspect {arguments} --json")
    assert (record["format"], record["counts"], record["poisson"]) == (name, counts, is_poisson)
    assert round(record["duration"], 1 if duration > 1 else 3) == duration
    run(f"replay 7={arguments} --json")
    assert f"Replayed {counts:,} pulses from 1 node over {duration:,.1f} s" in run.err


def test_the_record_of_a_pulse_log(run, save):
    save("node,time_s\n4,10.5\n4,12.5\n4,10.75\n9,3\n")
    first, lone = run("inspect f.csv --json")
    assert first == {
        **{"type": "log", "node": 4, "format": "pulses", "counts": 3, "duration": 2, "rate": 1.5},
        **{"start": 10.5, "end": 12.5, "intervals": None, "shortest_gap": 0.25, "poisson": None},
        **{"reason": "too_few", "detail": "too few to tell; it takes 51 pulses"},
        **{"files": ["f.csv"], "channel": None, "notes": []},
    }
    assert (lone["duration"], lone["rate"], lone["shortest_gap"]) == (0, None, None)


def test_a_count_log_has_no_shortest_gap_and_its_gaps_are_no_data(run, save):
    save("node,start_s,end_s,counts\n1,0,2,30\n1,10,12,10\n2,0,1,0\n")
    first, silent = run("inspect f.csv --json")
    assert [first[key] for key in ("counts", "duration", "rate", "shortest_gap")] == [
        40,
        4,
        10,
        None,
    ]
    assert (silent["counts"], silent["rate"]) == (0, 0)
    assert "Duration      4 s, and 8 s with no data" in run("inspect f.csv")


def test_many_nodes_get_a_line_each(run, save):
    save("node,time_s\n" + "".join(f"{n},0.5\n{n},0.75\n" for n in range(1, 6)))
    lines = run("inspect f.csv").splitlines()
    assert (len(lines), lines[5].split()[:6]) == (6, ["5", "pulses", "2", "250", "ms", "8.000"])


def test_the_lines_of_several_files_name_them(run, save):
    names = ["north", "east", "south", "west"]
    for name in names:
        save("time_s\n0.5\n0.75\n", name)
    lines = run(f"inspect {' '.join(names)}").splitlines()
    assert [line.split()[1] for line in lines] == ["File", *names]


def test_channels_are_shown_by_inspect_but_must_be_chosen_for_replay(run, save):
    save(LOGIC)

    def starts(flags):
        return {one["node"]: one["start"] for one in run(f"inspect {flags} --json")}

    assert starts("f.csv") == {1: 1, 2: 2}
    assert starts("7=f.csv --channel 1") == {7: 2}
    assert starts("7=f.csv --channel 1 --edge rising") == {7: 2.1}
    assert starts("f.csv --channel 8=0 --channel 5=1 --shift 5=-0.5") == {5: 1.5, 8: 1}
    assert "'Channel 0', 'Channel 1'; choose one with --channel" in run("replay f.csv", code=2)
    passes = run("replay f.csv --channel 8=0 --channel 5=1 --threshold 1 --json")
    assert [(one["node"], one["enter"]) for one in passes if one["type"] == "pass"] == [
        (8, pytest.approx(0.5, abs=1e-3)),
        (5, pytest.approx(1.5, abs=1e-3)),
    ]
    assert "'Channel 1' idles high, so falling edges count" in run.err


def test_logs_on_different_clocks_are_lined_up_by_a_shift(run, save):
    save("time_s\n2026-01-01T00:00:05\n", "a"), save("2500\n", "b")
    assert len(run("inspect a b --unit ms --json")) == 2
    assert "line them up with --shift" in run("replay a b --unit ms", code=2)
    run("replay a b --unit ms --shift 2=2026-01-01T00:00:00")
    assert "2 nodes over 2.5 s" in run.err


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("logic --channel 5", "names none of its channels, 'Channel 0', 'Channel 1', 'Channel 2'"),
        ("logic --channel 2", "the channel 'Channel 2' has no pulses"),
        ("logic --channel 1=0 --channel 2=0", "is chosen twice"),
        ("logic --channel 1=0 --channel 2=7", "--channel 7 does not apply to logic"),
        ("3=logic --channel 1=0", "leave out 3="),
        ("logic --channel 0=0", "a node id is from 1 to 65535"),
        ("logic --channel 0 --unit ms", "--unit or --tick-hz does not apply"),
        ("gaps --edge rising", "--edge does not apply to gaps"),
        ("gaps --shift 2=1", "no log holds node 2"),
        ("gaps --shift 1", "give NODE=SECONDS"),
        ("gaps --shift 1=nan", "'nan' is not a number"),
        ("1=gaps 1=more", "do not share a clock"),
        (".", ".: Is a directory"),
    ],
)
def test_flags_that_cannot_apply_are_refused(run, save, arguments, complaint):
    save(LOGIC, "logic"), save("gap_s\n1\n", "gaps"), save("gap_s\n2\n", "more")
    assert complaint in run(f"replay {arguments}", code=2)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
@pytest.mark.parametrize(
    ("head", "repeated", "flags", "complaint"),
    [
        ("node,time_s\n", "1,0.5\n", "", "over 20,000 counts"),
        ("node,start_s,end_s,counts\n", "1,0,1,0\n", "", "over 20,000 intervals"),
        ("node,time_s\n1,0.5\n", "\n", "", "pipe:3: over 20,000 lines with no data begin here"),
        ("", "# a\n", "--format times", "pipe:1: over 20,000 lines with no data"),
        ("", "noise\n", "--format mightyohm", "pipe:1: over 20,000 lines with no data"),
        ("Time [s],D0\n", "0,0\n", "", "over 100,000 lines"),
        ("", "1", "", "pipe:1: this is not text: the line has 4,194,304 characters"),
        ("", "\0", "", "pipe:1: this is not text"),
        ("", "\0", "--format radpro --tick-hz 1", "over 20,000 counts"),
    ],
)
def test_an_endless_pipe_is_refused(run, save, monkeypatch, head, repeated, flags, complaint):
    monkeypatch.setattr(log, "MOST_PULSES", 20_000)
    monkeypatch.setattr(log, "MOST_INTERVALS", 20_000)
    monkeypatch.setattr(text, "MOST_IDLE_LINES", 20_000)
    monkeypatch.setattr(text, "MOST_LINES", 100_000)
    os.mkfifo("pipe")

    def pour():
        with suppress(BrokenPipeError), open("pipe", "w") as pipe:
            pipe.write(head)
            while True:
                pipe.write(repeated * 4096)

    pouring = threading.Thread(target=pour, daemon=True)
    pouring.start()
    assert complaint in run(f"inspect pipe {flags}", code=2)
    pouring.join()


def test_a_file_far_past_the_limit_is_refused_from_its_size(run, save):
    with save(b"\0\0\1\0").open("ab") as file:
        file.truncate(1 << 32)  # Sparse, so it takes no room.
    assert "by its size it holds" in run("inspect f.csv --format radpro --tick-hz 1", code=2)


def test_a_count_log_is_refused_from_its_size_too(run, save, monkeypatch):
    monkeypatch.setattr(log, "JUDGE_SIZE_AFTER", 1000)
    with save("start_s,end_s,counts\n" + "0,1,0\n" * 50_000).open("ab") as file:
        file.truncate(1 << 32)
    assert "by its size it holds far over 20,000,000 intervals" in run("inspect f.csv", code=2)


@pytest.mark.parametrize("is_counts", [False, True])
def test_a_pulse_takes_under_40_bytes_on_its_way_to_a_node(save, monkeypatch, is_counts):
    """With the interpreter's own 100 MB, that is 500 MB for ten million."""
    monkeypatch.setattr(pulses, "SLICE_LENGTH", 1 << 12)
    count = 100_000
    header, row = ("start_s,end_s,counts\n", "{0},{0}.5,1000\n") if is_counts else ("", "{}.5\n")
    order = np.random.default_rng(0).permutation(count // 1000 if is_counts else count)
    path = save(header + "".join(map(row.format, order.tolist())))
    tracemalloc.start()
    try:
        train = read_logs([str(path)], LogOptions("counts" if is_counts else "times"))[1]
        while_alive(train, None).quiet_rate()
        Playback(train, 0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (len(train.times), peak < 40 * count) == (count, True)
