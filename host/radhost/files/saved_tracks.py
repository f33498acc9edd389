"""Reads the tracks from history in saved `--json` output, which lacks the counts to fit again."""

from typing import cast

from radhost.files.declared import checked
from radhost.files.saved_output import Unchecked
from radhost.model.records import TrackRecord


class SavedTracks:
    def __init__(self) -> None:
        self.tracks: list[TrackRecord] = []  # The last that was said of each.

    def take(self, record: Unchecked) -> None:
        """Raises ValueError."""
        if record.get("type") == "track" and record.get("method") == "history":
            track = cast(TrackRecord, checked(record, TrackRecord, "a track"))
            _check_shape(track)
            self._forget(record)
            self.tracks.append(track)
        elif record.get("type") in ("track", "no_track"):
            self._forget(record)

    def _forget(self, record: Unchecked) -> None:
        """Output from several databases may be joined, and each numbers its tracks from 1."""
        start, end = record.get("start"), record.get("end")
        if isinstance(start, int | float) and isinstance(end, int | float):
            self.tracks = [
                one
                for one in self.tracks
                if one["id"] != record.get("id") or one["end"] < start or one["start"] > end
            ]


def _check_shape(track: TrackRecord) -> None:
    path, activity = track["path"], track["activity"]
    if len(path) < 2 or not track["pieces"] or track["end"] < track["start"]:
        raise ValueError("a track needs two points, a piece, and an end after its start")
    for cov in (point["cov"] for point in path):
        if cov is None or len(cov) != 3 or min(cov[0], cov[2]) < 0:
            raise ValueError("a track's cov must be xx, xy and yy")
    if activity is not None and (activity <= 0 or track["activity_error"] is None):
        raise ValueError("a track's activity must be above 0, and have its error")
