"""What a reader must be told of a recording's gaps, so that unwatched is not taken for quiet."""

from radhost.model.records import watch_record
from radhost.model.site_doubts import doubts_of_backgrounds
from radhost.results.downtime import span_of
from radhost.results.period import in_words
from radhost.results.recording import Recording
from radhost.words import listed, plural

_WORTH_SAYING_S = 60.0


def caveats_of(recording: Recording) -> list[str]:
    return [*_listener_off(recording), *_absences(recording), *_high_backgrounds(recording)]


def _listener_off(recording: Recording) -> list[str]:
    period = recording.period
    spans = [span_of(one) for one in recording.outages if one["cause"] == "listener" and one["end"]]
    gaps = [(max(start, period.since), min(end, period.until)) for start, end in spans]
    gaps = [(start, end) for start, end in gaps if end > start]
    off_s = sum(end - start for start, end in gaps)
    if off_s <= _WORTH_SAYING_S:
        return []
    when = "from {} to {}".format(*map(in_words, max(gaps, key=lambda gap: gap[1] - gap[0])))
    if len(gaps) > 1:
        when = f"{len(gaps)} times, for {off_s / 3600:,.2f} h in all, and longest {when}"
    return [f"The listener was off {when}."]


def _absences(recording: Recording) -> list[str]:
    heard = {one["node"] for one in recording.health if one["type"] == "status"}
    heard |= {one.node for one in recording.watches_in_period()}
    if not heard and not recording.outages:
        return []  # A list of passes says nothing of who was watching.
    heard |= {one.node for one in recording.passes_in_period()}
    silent = {one["node"] for one in recording.outages if one["cause"] == "silent" and one["node"]}
    missing = set(recording.site.nodes if recording.site else ()) - heard
    return [
        f"{plural(len(nodes), 'node', 'nodes')} {what} in this time: {listed(sorted(nodes))}."
        for nodes, what in ((silent - missing, "fell silent"), (missing, "went unheard"))
        if nodes
    ]


def _high_backgrounds(recording: Recording) -> list[str]:
    """A source that never moves, and was there from the start, may have been learned as usual."""
    if recording.site is None:
        return []
    return doubts_of_backgrounds(recording.site, map(watch_record, recording.watches_in_period()))
