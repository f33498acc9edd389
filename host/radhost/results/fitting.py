"""Fits the tracks of a recording, for every command that works after the event."""

from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate
from operator import itemgetter

from radhost.model import records
from radhost.model.passes import Pass
from radhost.model.records import FaultRecord, FindingRecord, PassageRecord, TrackRecord
from radhost.model.site import Site
from radhost.model.track_records import basis_of, passage_record, with_tracks
from radhost.model.tracks import FitOptions, NoTrack, Track
from radhost.results.period import ALWAYS
from radhost.results.recording import Recording

_OTHER_BASIS = (
    "This file's tracks were fitted to history with another site or other options."
    " It holds no history, so only its passes are fitted again."
)

Fitted = FindingRecord | PassageRecord


@dataclass(frozen=True)
class FittedPassages:
    records: list[Fitted]  # The unlisted nodes, the findings, the passages.
    tracks: list[Track]  # Those that were fitted, and not read from a file.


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
    site = recording.site
    if site is None:
        return [], []
    saved = _still_good(recording, site, options)
    passages = [
        one
        for one in _passages(recording, site, options, saved)
        if recording.is_in_period(one.start, one.end)
    ]
    found = [
        passage_record(one, None, site, True, recording.utc_offset(one.end), options)
        for one in passages
    ]
    if saved:
        found += [one for one in saved if recording.period.overlaps(one["start"], one["end"])]
        found.sort(key=itemgetter("start"))
    for number, track in enumerate((one for one in found if one["type"] == "track"), 1):
        track["id"] = number
    return found, [one for one in passages if isinstance(one, Track)]


def _still_good(recording: Recording, site: Site, options: FitOptions) -> list[TrackRecord]:
    """Saved tracks from history stand, if a fit would give them again."""
    if not recording.saved_tracks or not options.uses_history:
        return []
    basis = basis_of(site, options)
    good = [one.copy() for one in recording.saved_tracks if one["basis"] == basis]
    if len(good) == len(recording.saved_tracks):
        return good
    if recording.counts is not None:
        recording.settled.clear()
        return []
    if _OTHER_BASIS not in recording.notes:
        recording.notes.append(_OTHER_BASIS)
    return good


def _outside(passes: list[Pass], spans: list[tuple[float, float]]) -> list[Pass]:
    """Those that touch none of these, each of which is a start and a length."""
    spans = sorted(spans)
    starts, ends = [start for start, _ in spans], [*accumulate(map(sum, spans), max)]
    latest = (bisect_right(starts, one.exit) for one in passes)
    return [one for one, n in zip(passes, latest, strict=True) if not n or ends[n - 1] < one.enter]


def _passages(
    recording: Recording, site: Site, options: FitOptions, saved: list[TrackRecord]
) -> list[Track | NoTrack]:
    # This is imported late, because scipy would double the time that `listen` takes to start.
    from radhost.tracking.estimator import Estimator, heard_in

    estimator, passes = Estimator(site, options), recording.passes
    # Without live time, only the whole recording tells how often a node fires by chance.
    if recording.period != ALWAYS and recording.watches:
        passes = [one for group in recording.groups() for one in group.passes]
    passes = _outside(
        passes, [(recording.from_utc(t["start"]), t["end"] - t["start"]) for t in saved]
    )
    if recording.counts is None or not options.uses_history:
        return estimator.passages(passes, recording.watches)
    heard = heard_in(recording.counts, recording.passes, recording.watches)
    found, claimed = estimator.from_history(*recording.incidents(), heard)
    found += estimator.passages(set(passes) - claimed, recording.watches)
    return sorted(found, key=lambda one: one.start)
