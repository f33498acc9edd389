"""Reads what RadiaCode's apps save: a spectrogram (.rcspg), a track (.rctrk) or a spectrum (.xml).

Spectra are summed. A stamp ends its interval, and is a Windows FILETIME, or on iOS a Unix time.
"""

import re

import numpy as np

from radhost.files.dates import Dates
from radhost.files.header import find_header, has_header
from radhost.files.log import MOST_PULSES, Log
from radhost.files.loose_table import LooseTable
from radhost.files.numbers import Numbers
from radhost.files.readings import SAME_STAMP, Readings, add_rates, local_steps
from radhost.files.text import TextFile
from radhost.files.timeline import leave_out
from radhost.files.xml_text import has_element, xml_records

_TRACK = [("timestamp", "countrate", "doserate")]
_IOS_TRACK = re.compile(
    r'"markers"\s*:\s*\[[^]]{0,500}"countRate"|"periods"\s*:[^]]{0,200}"distance"'
)
_MARKER, _LONGEST_MARKER = ("date", "countRate"), 2000
_INNERMOST = re.compile(r"\{[^{}]*\}")
_FIELD = re.compile(r'"(date|countRate)"\s*:\s*([^,}\s]*)')
_TITLE = re.compile(r'"?Spectrogram:.*Channels:\s?(\d{1,6})')
_ROW = re.compile(r"\d{18}(?: \d{1,9})+")
_BETWEEN = str.maketrans(dict.fromkeys(',;|"\0', " "))
_UNIX_ZERO = 116_444_736_000_000_000  # 1970, in a FILETIME's tenths of a microsecond since 1601.
_LONGEST_STEPS = 5  # A track skips points, but more steps than this without one are a gap.


def recognises(file: TextFile) -> bool:
    is_track = _is_track(file) or _is_ios_track(file)
    return bool(_channels(file)) or has_element(file, "ResultDataFile") or is_track


def read(log: Log) -> None:
    log.is_stamped = True
    if has_element(log.file, "ResultDataFile"):
        log.stamps_starts = True
        _read_spectra(log)
    elif _is_ios_track(log.file):
        _add_track(log, _markers(log))
    elif _is_track(log.file):
        _add_track(log, _track_rows(log))
    else:
        _read_spectrogram(log)


def _channels(file: TextFile) -> int | None:
    return next((int(found[1]) for line in file.head if (found := _TITLE.match(line[:2000]))), None)


def _is_track(file: TextFile) -> bool:
    return any("countrate" in line[:500].lower() for line in file.head) and has_header(file, _TRACK)


def _is_ios_track(file: TextFile) -> bool:
    text = "".join(file.head).lstrip()
    # A long list of periods may put the markers beyond the head.
    return text.startswith("{") and bool(_IOS_TRACK.search(text))


def _unix_time(filetime: str) -> float:
    if not (filetime.isdecimal() and len(filetime) == 18):
        raise ValueError("is not a stamp of 18 digits; a spreadsheet rounds them")
    return (int(filetime) - _UNIX_ZERO) / 10**7


def _read_spectrogram(log: Log) -> None:
    file, channels = log.file, _channels(log.file)
    for line in file.lines(is_noisy=True):
        cells = line.translate(_BETWEEN).split()
        # The line that begins with Spectrum holds all that was counted before the recording.
        if not cells or cells[0].startswith(("Spectr", "#")):
            continue
        row = None
        with log.record():
            end = file.parse(_unix_time, cells[0])
            if not _ROW.fullmatch(" ".join(cells)) or len(cells) - 2 > (channels or len(cells)):
                raise file.error("expected a stamp, the seconds, and each channel's counts")
            if not int(cells[1]):
                raise file.error("it lasts for no time")
            row = end - int(cells[1]), end, sum(map(int, cells[2:]))
        if row:
            log.add_counts(None, *row, file.line)
            file.last_used = file.line


def _track_rows(log: Log) -> Readings:
    table, readings = LooseTable(log, find_header(log.file, _TRACK), has_tail=True), Readings(log)
    for _ in table.rows():
        row = None
        with log.record():
            t = log.file.parse(_unix_time, table.text("timestamp"))
            row = t, [table.number("countrate", 0, MOST_PULSES)]
        if row:
            readings.add(*row, table.line)
    return readings


def _markers(log: Log) -> Readings:
    """The iOS app writes JSON. Its markers are read one by one, so damage costs only its own."""
    file, readings, text = log.file, Readings(log), ""
    file.line = 1
    for block in file.blocks():
        text, done = text + block, 0
        for marker in _INNERMOST.finditer(text):
            file.line += text.count("\n", done, marker.start())
            done, fields, row = marker.start(), dict(_FIELD.findall(marker[0])), None
            if fields:
                with log.record():
                    row = [file.parse(_amount, fields.get(name, "")) for name in _MARKER]
            if row:
                readings.add(row[0], row[1:], file.line)
        rest = text[max(text.rfind("}") + 1, len(text) - _LONGEST_MARKER) :]
        file.line += text.count("\n", done, len(text) - len(rest))
        text = rest
    return readings


def _amount(text: str) -> float:
    if not 0 <= (value := Numbers(comma_is_decimal=False).number(text)) < 1e10:
        raise ValueError("is no Unix time or count rate")
    return value


def _add_track(log: Log, readings: Readings) -> None:
    if readings:
        rows = readings.take()
        rows = leave_out(log, rows, np.diff(rows[0], prepend=-np.inf) == 0, SAME_STAMP)
        steps, usual = np.diff(rows[0], prepend=-np.inf), local_steps(rows[0], 1)
        lengths = np.where((steps > 0) & (steps <= _LONGEST_STEPS * usual), steps, usual)
        add_rates(log, None, rows, lengths, 1)
        log.series[None].is_exact = False
        log.note("a track's count rate is smoothed, and is taken to hold since the point before")


def _read_spectra(log: Log) -> None:
    file, dates, number = log.file, Dates(log), Numbers(comma_is_decimal=False).number
    for line, result in xml_records(file, ["ResultData"]):
        file.line = line
        start = file.parse(dates.seconds, result.findtext("StartTime", "").strip())
        length = file.parse(number, result.findtext("EnergySpectrum/MeasurementTime", "").strip())
        points = result.iterfind("EnergySpectrum/Spectrum/DataPoint")
        counts = [file.parse(number, (point.text or "").strip()) for point in points]
        if length <= 0 or min(counts, default=-1) < 0:
            raise file.error("the spectrum needs a time above 0, and counts of 0 or more")
        log.add_counts(None, start, start + length, round(sum(counts)), file.line)
        if result.find("BackgroundEnergySpectrum") is not None:
            log.note("its background spectrum is left out")
