"""The passages of a recording, as every command that does not listen finds them."""

from dataclasses import dataclass

from radhost.model import records
from radhost.model.records import Record
from radhost.model.track_records import passage_record
from radhost.model.tracks import Method, Model, Track
from radhost.results.period import ALWAYS
from radhost.results.recording import Recording


@dataclass(frozen=True)
class Fit:
    records: list[Record]  # The faults of unlisted nodes, and then each passage.
    tracks: list[Track]


def unlisted(recording: Recording) -> list[Record]:
    """A fault for each node that has a pass and is not in the site."""
    if recording.site is None:
        return []
    nodes, latest_first = recording.site.nodes, recording.passes_in_period()[::-1]
    firsts = sorted({one.node: one.enter for one in latest_first if one.node not in nodes}.items())
    return [records.unlisted_record(node, t + recording.utc_offset(t)) for node, t in firsts]


def fit(recording: Recording, method: Method | None, model: Model) -> Fit:
    site, utc_offset, found = recording.site, recording.utc_offset, Fit(unlisted(recording), [])
    if site is None:
        return found
    from radhost.tracking.estimator import (
        Estimator,  # With scipy, it would double `listen`'s start.
    )

    passes = recording.passes
    # Without watches, it takes all the passes to tell how often a node fires by chance.
    if recording.period != ALWAYS and recording.watches:
        passes = [one for group in recording.groups() for one in group.passes]
    for passage in Estimator(site.nodes, method, model).passages(passes, recording.watches):
        if recording.is_in_period(passage.start, passage.end):
            number, shift = None, utc_offset(passage.end)
            if isinstance(passage, Track):
                found.tracks.append(passage)
                number = len(found.tracks)
            found.records.append(passage_record(passage, number, site, shift=shift))
    return found
