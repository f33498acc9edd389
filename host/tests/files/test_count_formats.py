"""Other tools' logs of counts. Each sample is written as its tool's source writes it."""

import re
import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import pytest

from host.tests.rigs.log_rig import read_all, read_one, values
from radhost.errors import UserError

ZERO = datetime(2026, 1, 1, tzinfo=UTC).timestamp()
GQ = "GQ Electronics LLC, GMC Data Viewer,Version 2.75\nDate Time,Type,uSv/h,CPM,"
GQ += "".join(f"#{second}(CPS)," for second in range(1, 61)) + "\n\n"
RADPRO = "# timestamp,date time,pulse count,cpm,uSvH\n"
NEW = "#   Index,            DateTime,      CPM,      CPS\n"


def date(t):
    return datetime.fromtimestamp(ZERO + t, UTC).strftime("%Y-%m-%d %H:%M:%S")


def rows(*readings):
    return "".join(f"  {n}, {date(t)}, {cells}\n" for n, (t, cells) in enumerate(readings))


def old(mode, cycle=1):
    return f"#LOGGING with cycle {cycle:.1f} sec, and mode '{mode}', using device 'GMC'\n"


def gq(t, kind, cpm, *seconds):
    return f"{date(t)[:-3]},Every {kind},0.1,{cpm},{''.join(f'{n},' for n in seconds)}\n"


def ohm(counts, mode="SLOW"):
    return f"CPS, {counts}, CPM, 20, uSv/hr, 0.11, {mode}\r\n"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (old("CPS") + rows((1, 120), (2, 0), (2, 60), (9, 60)), [(0, 1, 2), (1, 2, 0), (8, 9, 1)]),
        (
            old("CPM", 20) + rows(*((t, t) for t in range(60, 181, 20))),
            [(0, 60, 60), (60, 120, 120), (120, 180, 180)],
        ),
        (old("CPM") + rows(*((t, t) for t in range(60, 125))), [(0, 60, 60), (60, 120, 120)]),
        (
            old("CPM", 60) + rows((60, 7), (119, 8), (180, 9)),
            [(0, 60, 7), (60, 119, 8), (120, 180, 9)],
        ),
        (
            old("CPM")
            + rows((60, 7), (61, 8))
            + old("CPS")
            + rows((62, 180))
            + old("CPM")
            + rows((63, 9), (122, 5)),
            [(0, 60, 7), (61, 62, 3), (62, 122, 5)],
        ),
        (
            NEW + rows((1, "20.0, 2.0"), (2, "nan, nan"), (3, "21.0, 1.0")) + NEW,
            [(0, 1, 2), (2, 3, 1)],
        ),
        (NEW + "# LOGGING, x, Start @LogCycle: 60 sec\n" + rows((60, "20.0, 2.0")), [(0, 60, 20)]),
        ((NEW + rows((1, "20.0, 2.0"))).replace(",", ";").replace(".", ","), [(0, 1, 2)]),
        (old("CPS") + rows((1, 60)) + "  2, 2026-01", [(0, 1, 1)]),
        (NEW + rows((1, "20, 2"), (2, "21, 1"))[:-5], [(0, 1, 2)]),
        (f'My note,Index,DateTime,,CPM,CPS\n#1,0,{date(1)},,"20,0","2,0"\n', [(0, 1, 2)]),
        (
            "#FORMAT: '<#>ByteIndex,Date&Time, CPM' (Line beginning with '#' is comment)\n"
            "#  0, x, Date&Time Stamp; Type:'CPS, save every second', Interval:1 sec\n"
            + rows((1, 120), (2, -60))
            + "#  9, x, Date&Time Stamp; Type:'CPM, save every hour as hourly average'\n"
            + rows((3602, 20)),
            [(0, 1, 2), (2, 3602, 1200)],
        ),
    ],
    ids=[
        "CPS",
        "CPM",
        "CPM each second",
        "jitter",
        "mode changes",
        "new",
        "slow cycle",
        "semicolons",
        "cut short",
        "cut short in a reading",
        "added columns",
        "history",
    ],
)
def test_geigerlog(save, content, expected):
    found = read_one(save(content))
    assert (found.format, values(found, ZERO)) == ("geigerlog", expected)


def test_a_geigerlog_database_with_two_tubes(tmp_path):
    day = 2440587.5 + ZERO / 86400
    with closing(sqlite3.connect(tmp_path / "a b.logdb")) as database, database:
        database.execute("CREATE TABLE data (dindex, Julianday, CPM, CPS, CPM2nd, CPS2nd, T)")
        database.execute("CREATE TABLE comments (ctype, cJulianday, cinfo)")
        database.execute("INSERT INTO comments VALUES ('', ?, 'Start @LogCycle: 30 sec')", [day])
        for t in (90, 60, 120):
            row = day + t / 86400, t / 10
            database.execute("INSERT INTO data VALUES (0, ?, ?, 1.0, NULL, 4.0, 21.5)", row)
    found = {one.channel: values(one, ZERO) for one in read_all(tmp_path / "a b.logdb").values()}
    assert found == {
        "main": [(0, 60, 6), (60, 120, 12)],
        "2nd": [(59, 60, 4), (89, 90, 4), (119, 120, 4)],
    }


def test_gq_rows_of_every_kind(save):
    text = GQ + gq(0, "Second", 3, 1, "", 2) + gq(0, "Second", 4, 4) + gq(60, "Minute", 17)
    found = read_one(save(text + GQ + gq(3600, "Hour", 20)))
    expected = [(0, 1, 1), (2, 3, 2), (3, 4, 4), (60, 120, 17), (3600, 7200, 1200)]
    assert (found.format, values(found, ZERO), found.data.is_exact) == ("gq", expected, False)
    assert (
        found.notes[0]
        == "f.csv:4: the row is short, so the rest of its minute is no data (and 1 more line)"
    )


def test_gq_before_it_gave_a_dose_and_with_its_rows_reversed(save):
    text = (GQ + gq(60, "Minute", 5) + gq(0, "Minute", 7)).replace("uSv/h,", "").replace("0.1,", "")
    assert values(read_one(save(text)), ZERO) == [(0, 60, 7), (60, 120, 5)]


def test_a_mightyohm_capture_with_every_flaw(save):
    banner = "mightyohm.com Geiger Counter 1.00\r\nhttp://mightyohm.com/geiger\r\n"
    text = "\0\xff.01, SLOW\r\n" + ohm(2) + "CPS, 1\r\n" + ohm(300, "INST")[:-9] + ohm(4)
    found = read_one(save(text + banner + ohm(65535, "INST") + "CPS, 6"))
    assert found.format == "mightyohm"
    assert values(found) == [(0, 1, 2), (2, 3, 300), (3, 4, 4), (5, 6, 65535)]
    causes = [re.search("damaged|restarted|overflowed", note)[0] for note in found.notes]
    assert causes == ["damaged", "restarted", "overflowed"]


def test_a_loggers_stamps_place_mightyohm_lines(save):
    text = "".join(f"[{date(t)}] {ohm(n)}" for t, n in ((1, 5), (3, 6), (3, 7), (31, 8)))
    assert values(read_one(save(text)), ZERO) == [(0, 1, 5), (1, 2, 6), (2, 3, 7), (30, 31, 8)]


def test_stamps_that_are_not_used_are_noted(save):
    found = read_one(save("2026-02-30 10:00:00 " + ohm(5).replace(",", "|")))
    assert values(found) == [(0, 1, 5)]
    assert found.notes == ["f.csv:1: the stamp is no date and time, so it is not used"]


@pytest.mark.parametrize(
    ("content", "expected", "note"),
    [
        (old("CPS") + rows((9, 60), (1, 0)), [(0, 1, 0), (8, 9, 1)], "nothing overlaps"),
        (old("CPS") + "1,01/01/2026 00:00:01,60\n", [(0, 1, 1)], "the month first"),
        (f"{date(9)} {ohm(1)}{date(8)} {ohm(2)}", [(8, 9, 1), (9, 10, 2)], ""),
        (GQ + gq(0, "Minute", 5) * 2, [(0, 60, 5)], "repeats an earlier reading"),
        (
            RADPRO
            + "".join(f"{ZERO + t},x,{n},1,\n" for t, n in ((0, 1), (60, 5), (120, 9), (30, 14))),
            [(0, 60, 4), (60, 120, 4)],
            "time runs backwards",
        ),
    ],
)
def test_a_flaw_of_the_clock_does_not_cost_the_file(save, content, expected, note):
    found = read_one(save(content))
    assert (values(found, ZERO), note in "".join(found.notes)) == (expected, True)


def test_rad_pro_totals_across_a_session_a_wrap_and_a_reset(save):
    totals = [
        (0, 900, ""),
        (60, 920, 1),
        (500, 2**32 - 5, ""),
        (560, 10, 1),
        (620, 3, 1),
        (680, 9, 1),
    ]
    found = read_one(save(RADPRO + "".join(f"{t},x,{total},{cpm},\n" for t, total, cpm in totals)))
    assert (found.format, values(found)) == ("radpro", [(0, 60, 20), (500, 560, 15), (620, 680, 6)])
    assert [re.search("session|reset", note)[0] for note in found.notes] == ["session", "reset"]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (old("CPS") + rows((1, 7)), "f.csv:2: 7 is no multiple of 60"),
        (old("CPS") + rows((1, "x")), "f.csv:2: 'x' is not a number"),
        (old("CPS") + rows((1, 0)) + "2, 12\n", "f.csv:3: expected an index, a date and time"),
        ("#HEADER\n" + rows((1, 60)), "f.csv:2: nothing says what the readings are"),
        (NEW + rows((1, "20,0, 2,0")), "f.csv:2: 6 values under 4 column names"),
        (NEW + rows((1, '"1,224.0", 2')), "f.csv:2: '1,224.0' is not a number"),
        (b"SQLite format 3\0" + b"\1" * 200, "f.csv: this is not a GeigerLog database"),
        (GQ + gq(0, "Day", 5), "f.csv:4: type 'Every Day' is not Every Second"),
        (GQ + gq(0, "Second", 5, -1), "f.csv:4: #1(cps) -1 is not from 0"),
    ],
)
def test_what_is_wrong_or_open_is_named(save, content, complaint):
    with pytest.raises(UserError, match=f"^{re.escape(complaint)}"):
        read_one(save(content))


@pytest.mark.parametrize("dose", ["", "0.02,", "0,"])
def test_gq_rows_that_their_old_header_does_not_fit(save, dose):
    text = f"Date Time,uSv/h,CPM,#1,#2\n{date(0)[:-3]},Every Second,{dose}3.0,1,2\n"
    assert values(read_one(save(text)), ZERO) == [(0, 1, 1), (1, 2, 2)]


def test_a_rad_pro_history_with_a_corrupt_total_and_a_pause(save):
    readings = [(10 * n, f"{6 * (n % 5)}, 10") for n in range(1, 21)] + [(9000, "1, 8800")]
    readings[8:10] = (90, "-6000, 10"), (100, "6024, 10")
    data = read_one(save("# Index, DateTime, CPM, Temp\n" + rows(*readings))).data
    assert (data.total, data.duration) == (36, 180)
