"""A replay's results, with what only its logs can tell: their counts and their gaps."""

from collections.abc import Iterable, Iterator, Mapping

from radhost.model.pulses import PulseTrain
from radhost.model.records import WatchRecord, watch_record
from radhost.model.site import Site
from radhost.results.caveats import caveats_of
from radhost.results.downtime import gaps_in
from radhost.results.fitting import Fitted
from radhost.results.rates import Rates, step_for
from radhost.results.recorded import Results, results_of
from radhost.sim.replay import Replayed


def counted_watches(result: Replayed, trains: Mapping[int, PulseTrain]) -> list[WatchRecord]:
    records = [watch_record(one) for one in result.watches]
    for one in records:
        times = result.counted.get(one["node"], trains[one["node"]]).times
        # A record's times are rounded, and a log of pulses begins and ends with one.
        first, end = times.searchsorted([one["start"] - 1e-6, one["end"] + 1e-6]).tolist()
        one["counts"] = end - first
    return records


def tube_notes(result: Replayed, trains: Mapping[int, PulseTrain]) -> Iterator[str]:
    """Says what each node's lockout and its checks of the tube did to its log."""
    for node, train in trains.items():
        if rejected := len(train.times) - len(result.counted.get(node, train).times):
            edges = f"{rejected:,} of {len(train.times):,} edges"
            yield f"Node {node}'s lockout rejected {edges}. Give --lockout 0 to keep them."
        for fault, seconds in result.faults.get(node, {}).items():
            yield f"Node {node}: {fault} for {seconds:,.1f} s, in which any pass is suspect."


def replay_results(result: Replayed, site: Site | None, found: Iterable[Fitted]) -> Results:
    recording, watches = result.recording(site), result.watches
    if watches:
        recording.span = min(one.start for one in watches), max(one.end for one in watches)
        recording.rates = Rates(step_s=step_for(recording.span[1] - recording.span[0]))
    for history in result.histories():
        recording.rates.take_history(history)
    recording.keep_outages(gaps_in(watches, site.nodes if site else ()))
    recording.notes += caveats_of(recording)
    return results_of(recording, found)
