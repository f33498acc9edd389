"""Reads ANSI N42.42, of 2006 and of 2012. Each detector is a channel, and spectra are summed.

Both editions nest the same facts at varying depths and under different names, so each element
inherits what those around it say.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from statistics import median
from xml.etree.ElementTree import Element

import numpy as np

from radhost.files.dates import Dates
from radhost.files.log import Log
from radhost.files.readings import add_amounts
from radhost.files.text import TextFile
from radhost.files.xml_text import has_element, xml_records

_DETECTOR = "RadDetectorInformation"
_DERIVED = "DerivedData", "AnalysisResults"  # Their spectra are sums of those that were measured.
_RECORDS = {_DETECTOR, *_DERIVED, "RadMeasurement", "DetectorData", "Spectrum", "CountDoseData"}
_FACTS = {
    name: fact
    for fact, names in {
        "start": "StartDateTime StartTime",
        "real": "RealTimeDuration RealTime SampleRealTime",
        "live": "LiveTimeDuration LiveTime SampleLiveTime",
        "class": "MeasurementClassCode SourceType",
        "detector": "radDetectorInformationReference Detector",
        "type": "DetectorType",
    }.items()
    for name in names.split()
}
_VALUES = "ChannelData", "CountData", "GrossCounts", "Counts"  # The earlier are preferred.
_DURATION = re.compile(
    r"(?:P(?:0+Y)?(?:0+M)?(?:{0}D)?T?(?:{0}H)?(?:{0}M)?)?(?:{0}S?)?".format(
        r"(\d{1,12}(?:\.\d*)?(?:E[+-]?\d\d?)?|\.\d+)"
    )
)
_FEWEST_SAVES = 3
_NOT_MEASURED = "calibration", "intrinsic", "stabili"


@dataclass(frozen=True, slots=True)
class _Sample:
    start: float | None
    length: float
    counts: float
    line: int
    is_background: bool
    is_spectrum: bool


def recognises(file: TextFile) -> bool:
    return has_element(file, "RadInstrumentData") or has_element(file, "N42InstrumentData")


def read(log: Log) -> None:
    file, dates = log.file, Dates(log)
    log.is_stamped = log.stamps_starts = True
    samples = defaultdict[str, list[_Sample]](list)
    neutrons: set[str] = set()
    for line, record in xml_records(file, _RECORDS, log.damaged):
        file.line = line
        if record.tag == _DETECTOR:
            if "neutron" in record.findtext("RadDetectorCategoryCode", "").lower():
                neutrons.add(record.get("id", ""))
        elif record.tag not in _DERIVED:
            for name, facts, values in _measured(record):
                if any(word in facts.get("class", "").lower() for word in _NOT_MEASURED):
                    log.note("a calibration or a built-in source is left out", file.line)
                    continue
                if _is_neutron(facts):
                    neutrons.add(name)
                if values.tag == "GrossCounts" and len((values.text or "").split()) > 1:
                    log.note("its gross counts are a list, and are summed as energy windows", line)
                sample = None
                with log.record():
                    sample = _sample(file, dates, facts, values)
                if sample:
                    log.reserve(1)
                    samples[name].append(sample)
    log.reserve(-sum(map(len, samples.values())))
    for name, own in samples.items():
        if name in neutrons and samples.keys() - neutrons and not log.options.channels:
            log.note(f"the neutron detector '{name}' is left out, unless --channel names it")
        elif own and log.wants(name):
            _add(log, name, own)


def _is_neutron(facts: dict[str, str]) -> bool:
    words = " ".join(facts.get(one, "") for one in ("type", "id", "detector")).lower()
    return bool(re.search(r"neutron|\bhe-?3", words))


def _measured(record: Element) -> Iterator[tuple[str, dict[str, str], Element]]:
    """A detector's counts may be given twice, as a spectrum and gross, or in energy windows."""
    found = defaultdict[tuple[str, ...], list[tuple[dict[str, str], Element]]](list)
    for facts, values in _walk(record, {}):
        name = facts.get("detector") or ("neutron" if _is_neutron(facts) else "gamma")
        if _is_neutron(facts) and "neutron" not in name.lower():
            name += " neutron"  # It may carry the name of the gamma detector beside it.
        key = name, *(facts.get(one, "") for one in ("start", "class", "sample"))
        found[key].append((facts, values))
    for (name, *_), forms in found.items():
        yield name, *min(forms, key=lambda form: _rank(form[1]))


def _rank(values: Element) -> tuple[int, float]:
    """Of several gross counts the largest is the total, and the rest are parts of it."""
    text = (values.text or "").strip()
    is_lone = values.tag != "ChannelData" and re.fullmatch(r"\d+(\.\d*)?", text)
    return _VALUES.index(values.tag), -float(text) if is_lone else 0


def _walk(element: Element, outer: dict[str, str]) -> Iterator[tuple[dict[str, str], Element]]:
    given = [*element.attrib.items(), *((child.tag, child.text or "") for child in element)]
    own = {_FACTS[name]: text.strip() for name, text in given if name in _FACTS and text.strip()}
    facts = outer | own
    if "SampleNumber" in element.attrib:
        facts["sample"] = element.attrib["SampleNumber"]
    if element.tag in ("Spectrum", "GrossCounts") and "id" in element.attrib:
        facts["id"] = element.attrib["id"]
    if element.tag == "ChannelData" and (inner := element.find("Data")) is not None:
        element.text, element[:] = inner.text, []  # A RadSeeker nests its counts.
    pieces = element.findall("ChannelData[@Start]")
    if 1 < len(pieces) == len({piece.get("Start") for piece in pieces}):  # It is in parts.
        pieces[0].text = " ".join(piece.text or "" for piece in pieces)
        for piece in pieces[1:]:
            element.remove(piece)
    if element.tag in _VALUES and not len(element):
        yield facts, element
    for child in element:
        if not child.tag.startswith(("Background", "Calibration", *_DERIVED)):
            yield from _walk(child, facts)


def _sample(file: TextFile, dates: Dates, facts: dict[str, str], values: Element) -> _Sample:
    start = file.parse(dates.seconds, facts["start"]) if "start" in facts else None
    length = file.parse(_duration, facts.get("real") or facts.get("live", ""))
    is_packed = any("counted" in text.lower() for text in values.attrib.values())
    text = " ".join((values.text or "").replace(",", " ").split())
    counts = file.parse(lambda text: _total(text, is_packed), text)
    is_background = "background" in facts.get("class", "").lower()
    return _Sample(start, length, counts, file.line, is_background, values.tag == "ChannelData")


def _duration(text: str) -> float:
    parts = _DURATION.fullmatch(text.upper())
    units = zip(parts.groups("0") if parts else (), (86400, 3600, 60, 1), strict=False)
    if not 0 < (seconds := sum(float(part) * unit for part, unit in units)) < 1e9:
        raise ValueError("is not a real time above 0, as PT1.5S is")
    return seconds


def _total(text: str, is_packed: bool) -> float:
    """In a packed spectrum, the number after a zero says how many zeros there are."""
    try:
        numbers = np.array(text.split(), float)
    except ValueError:
        numbers = np.empty(0)
    if not len(numbers) or not np.all((numbers >= 0) & (numbers < 1e15)):
        raise ValueError("is not a list of counts")
    return float(numbers[np.append(True, numbers[:-1] != 0)].sum() if is_packed else numbers.sum())


def _since_the_last(log: Log, samples: list[_Sample]) -> Iterator[_Sample]:
    """An acquisition that is saved again and again keeps its start, and only ever grows."""
    for (start, _), same in groupby(samples, lambda one: (one.start, one.is_background)):
        run = list(same)
        # Samples that merely share a stamp differ in length by a little jitter at most.
        grows = (
            b.length - a.length > run[0].length / 4 and b.counts >= a.counts
            for a, b in pairwise(run)
        )
        if start is None or len(run) < _FEWEST_SAVES or not all(grows):
            yield from run
            continue
        yield run[0]
        for a, b in pairwise(run):
            log.note("it continues the one before, so only what it adds is used", b.line)
            yield replace(
                b, start=start + a.length, length=b.length - a.length, counts=b.counts - a.counts
            )


def _add(log: Log, name: str, samples: list[_Sample]) -> None:
    # In 2006 the gross counts of a spectrum may stand beside it, in an element of their own.
    if spectra := {one.start for one in samples if one.is_spectrum}:
        spectra.add(None)
        samples = [one for one in samples if one.is_spectrum or one.start not in spectra]
    samples = list(_since_the_last(log, samples))
    foreground = [one.length for one in samples if not one.is_background]
    usual = median(foreground or [one.length for one in samples])
    starts = np.sort([one.start for one in samples if one.start is not None])
    rows: list[tuple[float, float, float, float]] = []
    now = float(starts[0]) if len(starts) else 0.0
    for one in samples:
        start, is_long = now if one.start is None else one.start, one.length > 2 * usual
        # A portal's backgrounds are part of its series. A stored one is from another time.
        if one.is_background and foreground and (is_long or len(foreground) == 1):
            log.note("a stored background is left out", one.line)
        elif is_long and np.ptp(starts.searchsorted([start, start + one.length - usual / 2])) > 2:
            log.note("it spans other measurements, so it is taken for their sum", one.line)
        else:
            if one.start is None:
                log.note("it has no start time, so it follows the one before", one.line)
            now = start + one.length
            rows.append((now, one.length, one.counts, one.line))
    log.series[name].is_sequence = True  # Some instruments give every sample the same start.
    if rows:
        ends, lengths, counts, lines = np.array(rows).T
        add_amounts(log, name, ends, lengths, counts, lines)
