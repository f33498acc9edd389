"""Calibrates a site from the walks in a recording, and gives that as records and as a site file."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from radhost import progress
from radhost.fusion.calibration.survey import ROUNDS, survey
from radhost.fusion.calibration.verdicts import NodeCheck, Verdict, corrected, judge
from radhost.fusion.calibration.walks import walk_of
from radhost.fusion.history.visits import Visits
from radhost.model.isotopes import Isotope
from radhost.model.records import Place
from radhost.model.site import Site
from radhost.model.track_records import place_record, significant
from radhost.model.tracks import MIN_NODES, Undetermined
from radhost.model.tubes import find_tube
from radhost.results.recording import Recording
from radhost.results.spreadsheet import to_csv
from radhost.tracking.estimator import heard_in


class CalibrationRecord(Place):
    type: Literal["calibration"]
    node: int
    verdict: Verdict
    sensitivity: float | None
    sensitivity_error: float | None
    background: float | None
    background_error: float | None
    moved: float
    place_error: float | None
    swapped_with: int | None


@dataclass(frozen=True)
class Calibration:
    walks: int
    spacing: float
    records: list[CalibrationRecord]
    site: Site  # As it was found.


def calibrate(recording: Recording, site: Site, isotope: Isotope) -> Calibration:
    """Raises Undetermined."""
    if len(site.nodes) < MIN_NODES:
        raise Undetermined(f"nodes are checked against each other, which takes {MIN_NODES} or more")
    if recording.counts is None:
        raise Undetermined("it holds no history, which is the nodes' counts by the second")
    heard = heard_in(recording.counts, recording.passes, recording.watches)
    (incidents, others), visits = recording.incidents(), Visits(site, isotope, sources=1)
    rows = {number: row for row, number in enumerate(site.nodes)}
    walks = [
        walk_of(visit, rows, is_first=not index)
        for incident in incidents
        for index, visit in enumerate(visits.of(incident, [*incidents, *others], heard))
    ]
    if not walks:
        raise Undetermined("no source went among the site's nodes")
    with progress.bar("Calibrating", ROUNDS * len(walks)) as advance:
        surveyed = survey(walks, np.array(list(site.positions.values())), advance)
    checks = judge(site, surveyed, isotope)
    records = [_record(one, site) for one in checks]
    return Calibration(surveyed.walks, surveyed.spacing, records, corrected(site, checks, isotope))


def site_csv(site: Site) -> bytes:
    """In degrees if it was read in degrees, and with no column that would be empty."""
    rows: list[dict[str, object]] = []
    for number, node in site.nodes.items():
        place, tube = place_record(round(node.x, 3), round(node.y, 3), site), site.tubes.get(number)
        is_rated = tube and tube.cpm_per_usvh != find_tube(tube.name).cpm_per_usvh
        rows.append(
            {
                "node": number,
                **{axis: place.get(axis) for axis in (("lat", "lon") if site.projection else "xy")},
                "name": node.name,
                "sensitivity": significant(node.sensitivity, 3),
                "background": significant(node.background, 3),
                "threshold": node.threshold,
                "tube": tube.name if tube and tube.name else None,
                "cpm_per_usvh": tube.cpm_per_usvh if tube and is_rated else None,
            }
        )
    return to_csv([name for name in rows[0] if any(row[name] is not None for row in rows)], rows)


def _record(check: NodeCheck, site: Site) -> CalibrationRecord:
    return {
        "type": "calibration",
        "node": check.node,
        "verdict": check.verdict,
        "sensitivity": significant(check.sensitivity, 3),
        "sensitivity_error": significant(check.sensitivity_error, 2),
        "background": significant(check.background, 3),
        "background_error": significant(check.background_error, 2),
        **place_record(round(check.x, 3), round(check.y, 3), site),
        "moved": round(check.moved, 2),
        "place_error": significant(check.place_error, 2),
        "swapped_with": check.swapped_with,
    }
