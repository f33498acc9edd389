"""Writes incidents as ANSI N42.42-2012: every node's counts, step by step, after its background.

Counts are written as spectra of one channel. The standard has `GrossCounts` for them, but
SpecUtils, and so InterSpec and Cambio, skips those unless they are of neutrons.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from xml.etree.ElementTree import Element

import numpy as np

from radhost.model.arrays import Floats
from radhost.model.count_table import ReadCounts
from radhost.model.records import AlarmRecord
from radhost.model.site import Site
from radhost.results.period import as_utc
from radhost.results.recorded import Results
from radhost.results.xml_file import add, to_xml

_VERSION = 1  # Of the layout within the standard's.
_BACKGROUND_S = 300
_MOST_SPECTRA = 50_000  # About 25 MB. Longer steps are taken to stay near this.
_READ_S = 3600  # No more than this is in memory at once.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NO_ENERGY = "no-energy"


@dataclass(frozen=True)
class _Step:
    start: float  # As a record gives a time.
    seconds: int
    counts: Floats  # One for each node.
    live: Floats


def to_n42(results: Results, alarms: Sequence[AlarmRecord], step_s: float | None = None) -> bytes:
    """Returns nothing if the nodes' history has nothing of these incidents."""
    site, read = results.site, results.counts
    nodes = sorted({*results.rates.nodes(), *(node for one in alarms for node in _seen_by(one))})
    if read is None:
        return b""
    total_s = sum(one["end"] - one["start"] for one in alarms)
    step = math.ceil(step_s or max(total_s * len(nodes) / _MOST_SPECTRA, 1))
    root = _head(site, nodes, is_dated=as_utc(alarms[0]["start"]) is not None)
    written: list[tuple[str, _Step]] = []
    done = -math.inf  # Incidents may overlap, and no second may be counted twice.
    for alarm in sorted(alarms, key=lambda one: one["start"]):
        shift = results.from_utc(alarm["start"]) - alarm["start"]
        first = int(max(math.floor(alarm["start"] + shift), done))
        quiet, end = int(max(first - _BACKGROUND_S, done)), math.ceil(alarm["end"] + shift)
        done = max(done, end)
        for kind, *span in (
            ("Background", quiet, first, _BACKGROUND_S),
            ("Foreground", first, end, step),
        ):
            for one in _steps(read, nodes, range(*span), shift):
                written.append((f"Sample{len(written) + 1}", one))
                _measurement(add(root, "RadMeasurement", id=written[-1][0]), kind, one, nodes, site)
    if not written:
        return b""
    for alarm in alarms:
        own = (name for name, one in written if _overlaps(one, alarm))
        _analysis(add(root, "AnalysisResults", id=f"alarm{alarm['id']}"), alarm, " ".join(own))
    return to_xml(root)


def _seen_by(alarm: AlarmRecord) -> list[int]:
    return alarm["nodes"] or [alarm["peak_node"]]


def _overlaps(step: _Step, alarm: AlarmRecord) -> bool:
    return alarm["start"] < step.start + step.seconds and step.start < alarm["end"]


def _steps(read: ReadCounts, nodes: list[int], starts: range, shift: float) -> Iterator[_Step]:
    """A step begins with its first second of data. One with none is left out."""
    for start, counts, live, offsets in _columns(read, nodes, starts):
        if len(heard := np.flatnonzero(live.any(axis=0))):
            began = start + int(heard[0]) + float(np.median(offsets[live > 0])) - shift
            yield _Step(began, int(heard[-1] - heard[0]) + 1, counts.sum(axis=1), live.sum(axis=1))


def _columns(
    read: ReadCounts, nodes: list[int], starts: range
) -> Iterator[tuple[int, Floats, Floats, Floats]]:
    step = starts.step
    block = step * max(_READ_S // step, 1)
    for first in range(starts.start, starts.stop, block):
        end = min(first + block, starts.stop)
        seconds = read(nodes, first, end)
        for at in range(0, end - first, step):
            part = seconds.columns(at, at + step)
            yield first + at, part.counts, part.live, part.offsets


def _head(site: Site | None, nodes: list[int], is_dated: bool) -> Element:
    root = Element("RadInstrumentData", xmlns="http://physics.nist.gov/N42/2011/N42")
    if not is_dated:
        add(root, "Remark", "The log has no dates. Its time 0 is written as the start of 1970.")
    add(root, "RadInstrumentDataCreatorName", "radhost")
    instrument = add(root, "RadInstrumentInformation", id="site")
    add(instrument, "RadInstrumentManufacturerName", "radhost")
    add(instrument, "RadInstrumentModelName", "radhost")
    add(instrument, "RadInstrumentClassCode", "Network Area Monitor")
    for name, number in ("Software", version("radhost")), ("Export", _VERSION):
        component = add(instrument, "RadInstrumentVersion")
        add(component, "RadInstrumentComponentName", name)
        add(component, "RadInstrumentComponentVersion", number)
    for number in nodes:
        node, tube = site and site.nodes.get(number), site and site.tubes.get(number)
        detector = add(root, "RadDetectorInformation", id=_detector(number))
        if node:
            add(detector, "Remark", f"x {node.x:.3f} m, y {node.y:.3f} m")
        add(detector, "RadDetectorCategoryCode", "Gamma")
        add(detector, "RadDetectorKindCode", "GMT" if tube and tube.dead_time_s else "Other")
        if described := ", ".join(filter(None, [node and node.name, tube and tube.name])):
            add(detector, "RadDetectorDescription", described)
    calibration = add(root, "EnergyCalibration", id=_NO_ENERGY)
    add(calibration, "Remark", "The detectors only count. The one channel's range is nominal.")
    add(calibration, "CoefficientValues", "0 3000 0")
    return root


def _measurement(
    measurement: Element, kind: str, step: _Step, nodes: list[int], site: Site | None
) -> None:
    add(measurement, "MeasurementClassCode", kind)
    add(measurement, "StartDateTime", _date(step.start))
    add(measurement, "RealTimeDuration", f"PT{step.seconds}S")
    rows = zip(nodes, step.counts.tolist(), step.live.tolist(), strict=True)
    heard = [row for row in rows if row[2] > 0]  # No data is not zero counts.
    for number, counts, live in heard:
        spectrum = add(
            measurement,
            "Spectrum",
            id=f"{measurement.get('id')}-{_detector(number)}",
            radDetectorInformationReference=_detector(number),
            energyCalibrationReference=_NO_ENERGY,
        )
        add(spectrum, "LiveTimeDuration", f"PT{round(live, 4):.10g}S")
        add(spectrum, "ChannelData", round(counts))
    for number, *_ in heard:
        if site and site.projection and number in site.nodes:
            node = site.nodes[number]
            lat, lon = site.projection.to_degrees(node.x, node.y)
            detector = {"radDetectorInformationReference": _detector(number)}
            state = add(measurement, "RadDetectorState", **detector)
            point = add(state, "StateVector/GeographicPoint")
            add(point, "LatitudeValue", f"{lat:.7f}")
            add(point, "LongitudeValue", f"{lon:.7f}")


def _analysis(analysis: Element, alarm: AlarmRecord, measurements: str) -> None:
    if measurements:
        analysis.set("radMeasurementReferences", measurements)
    add(analysis, "AnalysisAlgorithmName", "radhost")
    span = f"{_date(alarm['start'])} to {_date(alarm['end'])}"
    add(analysis, "AnalysisResultDescription", f"Incident {alarm['id']}, from {span}")
    seen_by = " ".join(map(_detector, _seen_by(alarm)))
    raised = add(analysis, "RadAlarm", radDetectorInformationReferences=seen_by)
    add(raised, "RadAlarmDateTime", _date(alarm["raised"]))
    add(raised, "RadAlarmCategoryCode", "Gamma")
    add(raised, "RadAlarmDescription", f"Found by the {alarm['found_by']} test")


def _detector(node: int) -> str:
    return f"node{node}"


def _date(t: float) -> str:
    moment = _EPOCH + timedelta(seconds=round(t, 3))
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
