"""A track in a few words."""

from radhost.model.isotopes import activity_text
from radhost.model.records import TrackRecord
from radhost.words import plural


def motion_words(track: TrackRecord) -> str:
    """Its speed is that while it moved, since a halt is told by itself."""
    if track["heading"] is None:
        return "parked"
    words = f"{track['moving_speed']:.2f} m/s, heading {track['heading']:.1f}°"
    if track["speed_error"] is None or track["heading_error"] is None:
        return words
    error = track["speed_error"] * track["moving_speed"] / max(track["speed"], 1e-9)
    return f"{words} (±{max(error, 0.01):.2f} m/s, ±{max(track['heading_error'], 0.1):.1f}°)"


def halt_words(track: TrackRecord) -> str | None:
    if track["heading"] is None or not track["halts"]:
        return None
    still_s = sum(one["end"] - one["start"] for one in track["halts"])
    return f"{plural(len(track['halts']), 'halt', 'halts')} of {still_s:,.0f} s" + (
        " in all" if len(track["halts"]) > 1 else ""
    )


def activity_words(track: TrackRecord) -> str | None:
    if track["activity"] is None:
        return None
    activity = activity_text(track["activity"], 2)
    return f"apparently {activity} of {track['isotope']} ±{track['activity_error']:.0%}"
