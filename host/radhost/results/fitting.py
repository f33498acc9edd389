"""Fits the tracks of a recording, for every command that works after the event."""

from dataclasses import dataclass

from radhost.model import records
from radhost.model.records import FaultRecord, FindingRecord, PassageRecord
from radhost.model.site import Site
from radhost.model.track_records import passage_record, with_tracks
from radhost.model.tracks import FitOptions, NoTrack, Track
from radhost.results.period import ALWAYS
from radhost.results.recording import Recording


@dataclass(frozen=True)
class FittedPassages:
    records: list[FindingRecord | PassageRecord]  # The unlisted nodes, the findings, the passages.
    tracks: list[Track]


def unlisted(recording: Recording) -> list[FaultRecord]:
    """A fault for each node that has a pass and is not in the site."""
    if recording.site is None:
        return []
    nodes, latest_first = recording.site.nodes, recording.passes_in_period()[::-1]
    firsts = sorted({one.node: one.enter for one in latest_first if one.node not in nodes}.items())
    return [records.unlisted_record(node, t + recording.utc_offset(t)) for node, t in firsts]


def fit(recording: Recording, options: FitOptions) -> FittedPassages:
    passages, tracks = _records(recording, options)
    spans = {one["id"] or 0: (one["start"], one["end"]) for one in passages if "path" in one}
    findings = [with_tracks(r, spans) if r["type"] == "alarm" else r for r in recording.findings]
    return FittedPassages([*unlisted(recording), *findings, *passages], tracks)


def _records(recording: Recording, options: FitOptions) -> tuple[list[PassageRecord], list[Track]]:
    site, found, tracks = recording.site, list[PassageRecord](), list[Track]()
    if site is None:
        return found, tracks
    for passage in _passages(recording, site, options):
        if recording.is_in_period(passage.start, passage.end):
            number, shift = None, recording.utc_offset(passage.end)
            if isinstance(passage, Track):
                tracks.append(passage)
                number = len(tracks)
            found.append(passage_record(passage, number, site, True, shift, options.isotope))
    return found, tracks


def _passages(recording: Recording, site: Site, options: FitOptions) -> list[Track | NoTrack]:
    # This is imported late, because scipy would double the time that `listen` takes to start.
    from radhost.tracking.estimator import Estimator, heard_in

    estimator, passes = Estimator(site, options), recording.passes
    # Without live time, only the whole recording tells how often a node fires by chance.
    if recording.period != ALWAYS and recording.watches:
        passes = [one for group in recording.groups() for one in group.passes]
    if recording.counts is None or not options.uses_history:
        return estimator.passages(passes, recording.watches)
    heard = heard_in(recording.counts, recording.passes, recording.watches)
    found, claimed = estimator.from_history(*recording.incidents(), heard)
    found += estimator.passages(set(passes) - claimed, recording.watches)
    return sorted(found, key=lambda one: one.start)
