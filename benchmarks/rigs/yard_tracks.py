"""A yard's counts by the second, through the site's alarm and the fit. It leaves out the nodes."""

import time
from dataclasses import dataclass

from radhost.detection.offline import find_alarms
from radhost.model.count_table import ReadCounts, counts_from
from radhost.model.site import Site
from radhost.model.tracks import USUAL_FIT, Extent, FitOptions, Track
from radhost.results.recording import Recording
from radhost.sim.yard import Yard
from radhost.tracking.estimator import Estimator, heard_in


@dataclass(frozen=True)
class YardRun:
    counts: ReadCounts
    incidents: list[Extent]
    tracks: list[Track]
    cpu_shares: list[float]  # For each incident, the fit's CPU time over its duration.


def recording_of(yard: Yard, site: Site | None = None) -> Recording:
    """`site` is the file that the user has, if it is not the true one."""
    site, histories = site or yard.site, list(yard.histories())
    counts = counts_from(lambda a, b: (h for h in histories if h.end > a and h.start < b))
    return Recording(site, [], [], findings=find_alarms(histories, site=site), counts=counts)


def run(yard: Yard, options: FitOptions = USUAL_FIT, site: Site | None = None) -> YardRun:
    recording = recording_of(yard, site)
    assert recording.counts is not None
    estimator, heard = Estimator(site or yard.site, options), heard_in(recording.counts, [], [])
    result = YardRun(recording.counts, recording.incidents()[0], [], [])
    for incident in result.incidents:
        start = time.process_time()
        found, _ = estimator.from_history([incident], result.incidents, heard)
        result.cpu_shares.append((time.process_time() - start) / (incident.end - incident.start))
        result.tracks.extend(one for one in found if isinstance(one, Track))
    return result
