"""Every CSV that is read, saved in every way that people save one."""

import locale
import re

import pytest

from host.tests.rigs.log_rig import read_all, read_passes, values
from radhost.files.site import read_site


def read_log(path):
    return {one.channel or node: values(one) for node, one in read_all(path).items()}


def places(path):
    return {number: (node.x, node.y) for number, node in read_site(path).nodes.items()}


# The reader, the rows, and whether their order is free.
TABLES = {
    "site": (places, "node,x,y 1,0.5,-2.25 2,10,1.5", True),
    "degrees": (places, "node,lat,lon 1,48.1,11.5 2,48.101,11.502", True),
    "pulses": (read_log, "node,time_s 1,0.25 2,0.5 1,2.5", True),
    "dates": (read_log, "node,time_s 1,2026-03-01T10:00:00.25 1,2026-03-01T11:00:02+01:00", True),
    "counts": (read_log, "node,start_s,end_s,counts 1,0,1.5,3 1,1.5,3,12 2,0,1,0", True),
    "passes": (
        lambda path: set(read_passes(path)),
        "node,enter_s,exit_s,counts 1,0.5,4,30 2,2,7.5,9",
        True,
    ),
    "intervals": (read_log, "node,interval_ms 1,250.5 1,30", False),
    "compass": (read_log, "BOARD,CHANNEL,TIMETAG,FLAGS 0,0,6500000,0x0 0,1,7500000,0x0", True),
    "logic": (read_log, "Time[s],0,1 0.0,0,1 0.25,1,1 0.26,0,0 0.27,0,1 2.5,0,1", False),
    "gq": (
        read_log,
        "Date~Time,Type,CPM,#1(CPS) 2026-03-15~08:16,Every~Second,2,2 "
        "2026-03-15~08:17,Every~Minute,9,",
        True,
    ),
    "radpro": (read_log, "timestamp,pulse~count,cpm 0,5, 60,25,20.0 120,40,15.0", False),
    "geigerlog": (
        read_log,
        "Index,DateTime,CPM,Temp~(C),CPS 0,2026-01-01~00:00:01,20.0,21.5,2.0 "
        "1,2026-01-01~00:00:02,21.0,21.5,1.0",
        False,
    ),
    "cosmicwatch": (
        read_log,
        "Event,Ardn_time[ms],ADC[0-1023],SiPM[mV],Deadtime[ms],Temp[C] 1,250,608,202.86,74,21.5 "
        "2,2500,108,22.63,78,21.5",
        False,
    ),
}


def saved(rows, delimiter=",", end="\n", cell=str, above="", encoding="utf-8"):
    lines = (delimiter.join(map(cell, row)) + end for row in rows)
    return (above + "".join(lines)).encode(encoding)


def with_comma(cell):
    return re.sub(r"(?<=\d)\.", ",", cell)


def with_note(rows, note):
    return [[*row, note if at else "remark"] for at, row in enumerate(rows)]


FORMS = {
    **{
        name: lambda rows, name=name: saved(rows, encoding=name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{
        name: lambda rows, name=name, note=note: saved(
            with_note(rows, note), above=f"{note}\n", encoding=name
        )
        for name, note in {
            "cp1252": "Süd…",
            "cp1251": "Ворота",
            "mac-roman": "Café",
            "shift-jis": "表ソ能",  # Each ends in the byte of a backslash.
            "gbk": "南门",
            "euc-kr": "남문",
        }.items()
    },
    "CRLF": lambda rows: saved(rows, end="\r\n"),
    "CR": lambda rows: saved(rows, end="\r"),
    "no last line end": lambda rows: saved(rows)[:-1],
    "semicolons": lambda rows: saved(rows, ";", cell=with_comma),
    "sep line": lambda rows: saved(rows, ";", "\r\n", with_comma, "sep=;\r\n", "utf-8-sig"),
    "Excel's Unicode text": lambda rows: saved(rows, "\t", "\r\n", with_comma, "", "utf-16"),
    "bars": lambda rows: saved(rows, "|"),
    "quoted": lambda rows: saved(rows, cell='"{}"'.format),
    "quoted commas": lambda rows: saved(rows, cell=lambda cell: f'"{with_comma(cell)}"'),
    "spaces": lambda rows: saved(rows, cell=" {}\xa0".format),
    "upper case": lambda rows: saved(rows, cell=str.upper),
    "lower-case header": lambda rows: saved([map(str.lower, rows[0]), *rows[1:]]),
    "columns reversed": lambda rows: saved([row[::-1] for row in rows]),
    "extra columns": lambda rows: saved(with_note(with_note(rows, '"a, b"'), "c")),
    "empty columns": lambda rows: saved([["", *row, "", ""] for row in rows]),
    "empty rows": lambda rows: saved(rows, end="\n\n,,,\n", above="\n"),
    "title": lambda rows: saved(rows, above="North yard, 2026-05-01 10:00\n,,\n"),
    "title that names the columns": lambda rows: saved(rows, above=f"Of {' '.join(rows[0])}\n"),
    "settings above": lambda rows: saved(rows, above="Time (s),600\nSample,D4\n"),
    "row numbers": lambda rows: saved(
        [[f"{at - 1}" if at else "", *row] for at, row in enumerate(rows)]
    ),
    "long preamble": lambda rows: saved(rows, above="# a setting\n" * 200),
    "joined": lambda rows: saved(rows[:2]) + saved([rows[0], *rows[2:]], encoding="utf-8-sig"),
    "DOS end mark": lambda rows: saved(rows) + b"\x1a",
    "rows reversed": lambda rows: saved([rows[0], *rows[:0:-1]]),
}


@pytest.mark.parametrize("table", TABLES)
def test_it_reads_the_same_however_it_was_saved(save, table):
    read, text, may_be_unsorted = TABLES[table]
    rows = [line.replace("~", " ").split(",") for line in text.split()]
    expected = read(save(saved(rows)))
    assert expected
    for at, (name, form) in enumerate(FORMS.items()):
        if may_be_unsorted or name not in ("rows reversed", "joined"):
            assert read(save(form(rows), f"{at} {name}.csv")) == expected, name


def test_a_legacy_file_is_taken_to_be_in_this_computers_code_page(save, monkeypatch):
    monkeypatch.setattr(locale, "getencoding", lambda: "cp1251")
    for encoding in ("cp1251", "utf-8"):
        site = read_site(save("node,x,y,name\n1,0,0,Ворота\n".encode(encoding), encoding))
        assert site.nodes[1].name == "Ворота"


def test_a_header_may_give_its_units_in_brackets(save):
    assert places(save("Node,X (m),Y [m]\n1,2,3\n")) == {1: (2, 3)}
    node = read_site(save("node,x,y,Background (cps),Threshold [counts]\n1,2,3,4,9\n", "g")).nodes[
        1
    ]
    assert (node.background, node.threshold) == (4, 9)
