"""Reading a pulse log by blocks gives just what reading it row by row does, only sooner."""

import os
import random
import re
import threading
import tracemalloc
from datetime import UTC, datetime
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from radhost.errors import UserError
from radhost.files import text
from radhost.files.logs import LogOptions, read_logs, read_recordings
from radhost.files.numbers import Numbers
from radhost.files.text import TextFile

HEADERS = [
    ("node", "time_s"),
    ("time_s", "node"),
    ("note", "node", "time_s"),
    ("node", "note", "time_s", "remark"),
    ("time_s",),
    ("node", "start_s", "end_s", "counts"),
    ("board", "channel", "timetag", "flags"),
    ("Time [s]", "D0", "D1"),
    ("interval_ms",),
    (),  # Bare times.
]
ODD_CELLS = [
    *("", " ", "0", "65536", "007", "+3", "-3", "3.0", "3.000", "3,000", "1e1", "1_0", "٣", "−1"),
    *("-0", ".5", "5.", "0,5", "0.5", "1.2.3", "1e", "1e11", "-1e11", "1e999", "9" * 400, "0x1"),
    *(
        "nan",
        "inf",
        " 2",
        "2 ",
        "\t2",
        "2\f",
        "2\x85",
        "1970-01-01T00:00:01",
        "1970-02-30T00:00:01",
        "a b",
        "a,b",
        "#",
    ),
    *('"2"', '""', ' "2"', '"2"3', '"a, b"', '"', 'a"b', "\0", "\uffff", "x" * 140_000),
]
FLAGS = ["0x4000"] * 20 + ["0x400a"]
ODD_LINES = ["", " ", ",", "# note", "#", '"', "\uffff", "1", "1,2,3,4,5", "node,time_s"]


def exactly(data):
    return [np.asarray(field).tolist() for field in vars(data).values()]


def outcome(arguments, options):
    try:
        found = read_recordings(arguments, options, every_channel=True)
        return {node: exactly(one.data) for node, one in found.items()}
    except UserError as error:
        return str(error)


def row_by_row(arguments, options):
    with patch.object(TextFile, "offer_blocks"):
        return outcome(arguments, options)


def save_anew(path, content):
    path.unlink(missing_ok=True)  # Some file systems wait for the disk after an overwrite.
    path.write_bytes(content)


def as_date(t):
    return datetime.fromtimestamp(t, UTC).isoformat(" ")


def random_log(rng):
    """Plain rows with a few oddities, as a block with many would be refused for any of them."""
    names, delimiter = rng.choice(HEADERS), rng.choice(",,;\t| ")
    mark, start = rng.choice("..,"), rng.choice([0, -3, 1_797_000_000])
    spell = rng.choice([*(f.format for f in ("{:.6f}", "{!r}", "{:.0f}", "{:.18e}")), as_date])
    rows = []
    for t in sorted(rng.uniform(start, start + 9) for _ in range(rng.randint(1, 30))):
        cells = {"node": rng.choice(["1", "9", "17", "65535"]), "time_s": spell(t)}
        time = cells["time_s"] = cells["time_s"].replace(".", mark)
        cells |= dict.fromkeys(["start_s", "timetag", "Time [s]", "interval_ms"], time)
        cells |= {name: rng.choice("01") for name in ("board", "channel", "D0", "D1")}
        cells |= {"end_s": spell(t + 0.01).replace(".", mark), "flags": rng.choice(FLAGS)}
        cells["counts"] = "7"
        rows.append([cells.get(name, rng.choice(["7", "Süd"])) for name in names or ["time_s"]])
    if rng.random() < 0.2:
        rows = [[f'"{cell}"' for cell in row] for row in rows]
    for _ in range(rng.choice([0, 1, 1, 2])):
        row = rng.choice(rows)
        row[rng.randrange(len(row))] = rng.choice(ODD_CELLS)
    lines = [(delimiter + rng.choice(["", "", "", " "])).join(row) for row in rows]
    for _ in range(rng.choice([0, 0, 1, 2])):
        lines.insert(rng.randint(0, len(lines)), rng.choice(ODD_LINES + lines))
    end = rng.choice(["\n", "\r\n", "\r", "\r\r\n"])
    content = end.join([delimiter.join(names), *lines]) + rng.choice([end, ""])
    return content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("bulk") / "f.csv"


@given(st.integers(0, 2**32), st.sampled_from([0, 20, 100, 1000]))
def test_blocks_and_rows_give_the_same_pulses_or_the_same_complaint(path, seed, block_size):
    rng = random.Random(seed)
    with patch.multiple(text, HEAD_LINES=2, BLOCK_CHARACTERS=block_size):
        for _ in range(2):
            save_anew(path, random_log(rng))
            options = rng.choice(
                [LogOptions()] * 5
                + [LogOptions(edge="both")] * (b"D0" in path.read_bytes()) * 9
                + [LogOptions("intervals"), LogOptions("times", 1e-3), LogOptions("times")]
            )
            assert outcome([str(path)], options) == row_by_row([str(path)], options)


@pytest.mark.parametrize("delimiter", [",", " "])
def test_every_odd_cell_in_every_column(path, delimiter):
    with patch.multiple(text, HEAD_LINES=2):
        for cell in ODD_CELLS:
            for odd in ([cell, "a", "2.5", "b"], [1, cell, 2, 3], [1, 2, cell, 3], [1, 2, 3, cell]):
                rows = [HEADERS[3], [1, "a", 0.5, "b"], odd, [2, "a", 3.5, "b"]]
                save_anew(path, "\n".join(delimiter.join(map(str, row)) for row in rows).encode())
                assert outcome([str(path)], LogOptions()) == row_by_row([str(path)], LogOptions())


def long_log(header="node,time_s", row="{node},{t:.6f}", start=0, count=20_000):
    return [header, *(row.format(node=i % 3 + 1, t=start + i / 8) for i in range(count))]


@pytest.mark.parametrize(
    ("lines", "end"),
    [
        (long_log(), "\n"),
        (long_log(start=1_797_000_000), "\r\n"),
        (long_log(), "\r\r\n"),
        (long_log("time_s, tube, node", "{t:.18e}, Süd, {node}"), "\n"),
        ([line.replace(".", ",") for line in long_log("node;time_s", "{node};{t}")], "\n"),
        (long_log('"","node","time_s"', '"a, b","{node}",{t}'), "\n"),
        (long_log("time_s", "{t}"), "\n"),
        (["node,time_s", *(f"1,{as_date(i / 8)}" for i in range(20_000))], "\n"),
        (long_log("", "{t}"), "\n"),
    ],
)
def test_only_the_head_of_a_plain_log_is_read_row_by_row(path, lines, end):
    path.write_bytes(end.join(lines).encode())
    with patch.object(Numbers, "time", autospec=True, side_effect=Numbers.time) as read_one:
        trains = read_logs([str(path)], LogOptions())
    times = sorted(t for train in trains.values() for t in train.times.tolist())
    assert [t - times[0] for t in times] == [i / 8 for i in range(20_000)]
    assert read_one.call_count <= 50


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,x", "time_s 'x' is not a number"),
        ("0,1", "node 0 is not from 1 to 65535"),
        ("1,\0", "this is not text"),
        ("1" * (1 << 22), "this is not text"),
        ('1,"2', "a quotation mark is left open"),
    ],
    ids=["time", "node", "null", "endless line", "quotation"],
)
def test_a_complaint_after_many_blocks_names_its_line(path, row, cause):
    path.write_text("\n".join([*long_log(), "", row, "1,5"]))
    with pytest.raises(UserError, match=re.escape(f"f.csv:20003: {cause}")):
        read_logs([str(path)], LogOptions())


def test_rows_within_a_quotation_are_not_pulses(path):
    quoted = "\n".join(["2,1.5,a"] * 15_000)
    path.write_text(f'node,time_s,note\n1,0.5,"\n{quoted}\n"\n3,2.5,a\n')
    with patch.multiple(text, BLOCK_CHARACTERS=1000):
        assert list(read_logs([str(path)], LogOptions())) == [1, 3]


def test_a_clash_of_nodes_names_the_same_one_either_way(path):
    bare = [path.with_name(f"{place}.txt") for place in range(1, 10)]
    for one in bare:
        one.write_text("0.5\n")
    # 1 and 9 share a slot in a small set, so which is found first depends on their order.
    path.write_text("node,time_s\n" + "20,0.5\n" * 60 + "9,0.5\n1,0.5\n")
    arguments = [str(one) for one in (*bare, path)]
    complaint = outcome(arguments, LogOptions())
    assert "would both be node" in complaint
    assert complaint == row_by_row(arguments, LogOptions())


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
def test_a_long_log_through_a_pipe(path):
    content, pipe = "\n".join(long_log()), path.with_name("pipe")
    path.write_text(content)
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=[content], daemon=True).start()
    assert outcome([str(pipe)], LogOptions()) == outcome([str(path)], LogOptions())


def test_the_text_is_not_held_in_memory(path):
    path.write_text("\n".join(long_log("node,time_s,note", "{node},{t}," + "x" * 200)))
    tracemalloc.start()
    try:
        read_logs([str(path)], LogOptions())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < path.stat().st_size / 3
