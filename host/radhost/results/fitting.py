"""Fits the tracks of a recording, for every command that works after the event."""

from dataclasses import dataclass

from radhost.model import records
from radhost.model.records import FaultRecord, PassageRecord
from radhost.model.track_records import passage_record
from radhost.model.tracks import Method, Model, Track
from radhost.results.period import ALWAYS
from radhost.results.recording import Recording


@dataclass(frozen=True)
class FittedPassages:
    records: list[FaultRecord | PassageRecord]  # The unlisted nodes first, then each passage.
    tracks: list[Track]


def unlisted(recording: Recording) -> list[FaultRecord]:
    """A fault for each node that has a pass and is not in the site."""
    if recording.site is None:
        return []
    nodes, latest_first = recording.site.nodes, recording.passes_in_period()[::-1]
    firsts = sorted({one.node: one.enter for one in latest_first if one.node not in nodes}.items())
    return [records.unlisted_record(node, t + recording.utc_offset(t)) for node, t in firsts]


def fit(recording: Recording, method: Method | None, model: Model) -> FittedPassages:
    site, found = recording.site, FittedPassages([*unlisted(recording)], [])
    if site is None:
        return found
    # This is imported late, because scipy would double the time that `listen` takes to start.
    from radhost.tracking.estimator import Estimator

    passes = recording.passes
    # Without live time, only the whole recording tells how often a node fires by chance.
    if recording.period != ALWAYS and recording.watches:
        passes = [one for group in recording.groups() for one in group.passes]
    for passage in Estimator(site.nodes, method, model).passages(passes, recording.watches):
        if recording.is_in_period(passage.start, passage.end):
            number, shift = None, recording.utc_offset(passage.end)
            if isinstance(passage, Track):
                found.tracks.append(passage)
                number = len(found.tracks)
            found.records.append(passage_record(passage, number, site, shift=shift))
    return found
