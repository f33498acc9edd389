"""A table of times with zeros and ones: is each row a pulse, or a logic level?"""

import os
import threading

import numpy as np
import pytest

from host.tests.rigs.log_rig import read_one, values
from radhost.errors import UserError


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("pulses", "time_s,ch1\n0.25,1\n2.5,1\n"),
        ("pulses", "time_s,ch1\n0.25,1\n2.5,1\n2.75,1\n"),
        ("pulses", "time_s,ch1,ch2\n0.25,0,1\n2.5,0,1\n2.75,1,0\n4,1,0\n"),
        ("pulses", "time_s,ch1\n0.25,812\n2.5,77\n2.75,403\n"),
        ("logic", "time_s,ch1,note,\n0,0,a,\n0.25,1,b,\n0.26,0,c,\n2.5,1,d,\n"),
        ("pulses", "D0;Time_S\n1;2,5\n1;0,25\n0;2,75\n"),
        ("pulses", "time_s,ch1\n1970-01-01T00:00:00.25,1\n1970-01-01T00:00:02.5,1\n"),
        ("logic", "time_s,ch1\n0,0\n0.25,1\n0.26,0\n2.5,1\n2.51,0\n3,0\n"),
        (
            "logic",
            "time_s,ch1\n" + "".join(f"{n / 400},{int(n in (100, 1000))}\n" for n in range(1100)),
        ),
        (
            "logic",
            "D0;Time_S\n"
            + "".join(
                f"{int(n in (1, 10))};{n * 25 // 100},{n * 25 % 100:02}\n" for n in range(12)
            ),
        ),
    ],
)
def test_under_our_own_time_column_the_rows_tell_pulses_from_levels(save, name, content):
    found = read_one(f"1={save(content)}")
    assert (found.format, values(found)[:2]) == (name, [0.25, 2.5])


def table(rows, header="time_s,ch1"):
    return "".join(f"{','.join(map(str, row))}\n" for row in [[header], *rows])


@pytest.mark.parametrize(
    ("header", "rows", "unit_s"),
    [
        ("time_s,ch1", [(1, 1), (2, 1), (3.5, 1)], 1),
        ("time_s,ch1", [(0, 0), (1, 0), (2, 0)], 1),
        ("time_s,ch1", [(1, 1.0), (2, 1), (3.5, "")], 1),
        ("Time_S,D0,D1,note", [(1, 0, 1, "a"), (2, 0, 1, "b"), (3, 0, 1, "c")], 1),
        ("time_ms,ch1", [(1000, 1), (1250, 1), (9000, 1)], 1e-3),
        ("time s,ch1", [(1, 1), (1.25, 1), (9, 1)], 1),
        # A pulse generator's log, far longer than the head, with its last row out of order.
        ("time_s,ch1", [(n / 8, 1) for n in [*range(1, 20_000), 0]], 1),
    ],
)
def test_a_table_in_which_no_level_ever_changes_is_pulses(save, header, rows, unit_s):
    found = read_one(f"1={save(table(rows, header))}")
    assert (found.format, values(found)) == ("pulses", sorted(row[0] * unit_s for row in rows))
    assert found.notes == ["f.csv: no level ever changes, so each row is taken for a pulse"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
@pytest.mark.parametrize("pulse_at", [None, 399_990])
def test_a_pipe_too_is_searched_to_its_end_for_a_change_of_level(save, pulse_at):
    """The text is more than the search keeps in memory."""
    content = table((f"{n / 8:.6f}", int(n == pulse_at)) for n in range(400_000))
    pipe = save("").with_name("pipe")
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_text, args=[content], daemon=True).start()
    times = read_one(f"1={pipe}").data.times
    assert np.array_equal(times, [pulse_at / 8] if pulse_at else np.arange(400_000) / 8)


@pytest.mark.parametrize(
    ("header", "rows", "edges"),
    [
        ("time_s,ch1", [(1, 1), (2, 0), (9, 1)], [9]),
        ("time_s,ch1", [(0, 1), (2, 0), (9, 1)], [9]),
        ("time_s,ch1", [(1, 0), (2, 0), (3, 1), (4, 0), (5, 0)], [3]),
        ("time_s,ch1,ch2", [(1, 0, 1), (5, 1, 1), (6, 0, 1), (9, 1, 1)], [5, 9]),
        ("time s,ch1", [(1, 0), (2, 0), (7, 1), (8, 1), (8.5, 0), (20, 0)], [7]),
    ],
)
@pytest.mark.parametrize("naming", ["1=", ""])
def test_rows_that_could_be_either_are_refused_with_advice_that_works(
    save, header, rows, edges, naming
):
    path = save(table(rows, header))
    with pytest.raises(UserError) as refusal:
        read_one(f"{naming}{path}")
    assert str(refusal.value) == (
        "f.csv:1: its rows could be pulses or logic levels; if they are levels, give "
        "--format logic; if each row is a pulse, give --format pulses"
        + ("" if naming else " and name its node, as in 1=f.csv")
    )
    assert values(read_one(f"1={path}", format="pulses")) == [row[0] for row in rows]
    assert values(read_one(f"{naming}{path}", format="logic")) == edges


@pytest.mark.parametrize(
    ("rows", "options", "edges"),
    [
        ([(10, 0), (10.25, 1), (10.251, 0), (12, 1), (12.001, 0)], {}, [10.25, 12]),
        ([(0, 0), (1, 1), (1.2, 0), (2, 1), (2.2, 0), (3, 0)], {}, [1, 2]),
        ([(5 + n // 2 * 4 + n % 2 * 3, n % 2) for n in range(9)], {}, [8, 12, 16, 20]),
        ([(1, 1), (2, 0), (9, 1)], {"edge": "both"}, [2, 9]),
        ([(1, 1), (2, 0), (9, 1)], {"channels": ((None, "ch1"),)}, [9]),
    ],
    ids=["brief pulses", "from zero", "many changes", "--edge", "--channel"],
)
def test_a_short_capture_needs_no_format_where_something_shows_it(save, rows, options, edges):
    found = read_one(f"1={save(table(rows))}", **options)
    assert (found.format, values(found)) == ("logic", edges)


def test_what_a_pulse_generator_could_have_written_is_never_a_capture_in_silence(save):
    advice = "if each row is a pulse, give --format pulses"
    rarely = read_one(f"1={save(table((n, int(n % 10 == 5)) for n in range(30)))}")
    assert values(rarely) == [5, 15, 25]
    assert f"f.csv: its rows are taken for logic levels; {advice}" in rarely.notes
    with pytest.raises(UserError, match=f"high 48% of the time.*; {advice}$"):
        read_one(f"1={save(table((n, n % 2) for n in range(30)))}")
