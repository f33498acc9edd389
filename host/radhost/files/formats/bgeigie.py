"""Reads Safecast's bGeigie, and the counters that write its sentences, such as the CzechRad.

A sentence has the device, the time in UTC, CPM, the counts of the last five seconds and the total.
Its V says only that CPM is not yet a whole minute's, or is zero, so those counts are good too.
"""

import re

import numpy as np

from radhost.files.log import Log
from radhost.files.numbers import date_seconds
from radhost.files.readings import add_amounts, usual_step
from radhost.files.text import TextFile
from radhost.files.timeline import REPEATED, Mask
from radhost.model.arrays import Floats

_BETWEEN = r'"?[,;\t|][ "]*'
_START = re.compile(rf"\$(?:[A-Z]{{2,3}}RDD|CZRA1){_BETWEEN}")
_SENTENCE = re.compile(
    rf"{_START.pattern}(?:(\w{{1,12}}){_BETWEEN})?(\d{{4}}-[\dT :.-]{{14,22}}Z?){_BETWEEN}"
    + rf"(\d{{1,9}}){_BETWEEN}" * 2
    + rf"(\d{{1,10}}){_BETWEEN}[AV]\b[^$*]*(?:\*([0-9A-Fa-f]{{1,2}}))?"
)
_UNDATED = re.compile(r"\d{4}-00-00")
_BIN_S = 5


def recognises(file: TextFile) -> bool:
    return any(_START.search(line[:500]) for line in file.head)


def read(log: Log) -> None:
    file, log.is_stamped = log.file, True
    rows: dict[str, list[tuple[float, int, int, int]]] = {}
    last = ""
    for line in file.lines(is_noisy=True):
        sentences = list(_SENTENCE.finditer(line))  # There are two where a line's end was lost.
        if len(sentences) < len(_START.findall(line)):
            log.damaged(file.error("this is not a whole sentence"))
        for sentence in sentences:
            if sentence[0] == last:
                log.note(REPEATED, file.line)
                continue
            if _UNDATED.match(sentence[2]):
                log.note("the GPS had given no date yet, so it is left out", file.line)
                file.last_used = file.line
                continue
            last, device, row = sentence[0], sentence[1] or "", None
            with log.record():
                row = _checked(
                    file, sentence, rows[device][-1][2] if device in rows else None, not rows
                )
            if row:
                log.reserve(1)
                if log.wants(device):
                    log.check_against_cpm(device, row[1], int(sentence[3]), file.line)
                rows.setdefault(device, []).append(row)
                file.last_used = file.line
    log.check_damage()
    if not rows:
        raise file.error("no sentence has a date, as when the GPS never had a fix", 1)
    for device, own in rows.items():
        log.reserve(-len(own))
        if log.wants(device):
            times, counts, totals, lines = np.array(own).T
            lengths = np.full(len(own), _bin_s(times, np.diff(totals) == counts[1:]))
            log.series[device].is_sequence = True  # With no fix, the stamp may stand still.
            add_amounts(log, device, times, lengths, counts, lines)


def _checked(
    file: TextFile, sentence: re.Match[str], last_total: int | None, is_first: bool
) -> tuple[float, int, int, int]:
    """People blank out their positions, which spoils the checksum. The total can vouch instead."""
    cpm, counts, total = map(int, sentence.group(3, 4, 5))
    body = np.frombuffer(sentence[0][1:].partition("*")[0].encode(), np.uint8)
    if not (sentence[6] and np.bitwise_xor.reduce(body) == int(sentence[6], 16)):
        is_plausible = counts <= cpm and (is_first or not sentence[6])
        if not (is_plausible or (last_total is not None and total - counts in (0, last_total))):
            raise file.error("neither its checksum nor its total bears out its counts")
    return file.parse(date_seconds, sentence[2]), counts, total, file.line


def _bin_s(times: Floats, is_next: Mask) -> float:
    """Where the totals show that no bin was left unwritten, the stamps give its length."""
    step = usual_step(times)
    return step if step and abs(step - _BIN_S) > 1 and is_next.mean() > 0.9 else _BIN_S
