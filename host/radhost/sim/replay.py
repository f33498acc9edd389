"""Pulse trains through the node logic and the wire, with perfect clocks and links."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from radhost import progress
from radhost.clock.boots import unwrap
from radhost.events.live_time import LiveTime, clipped, joined
from radhost.events.meaning import to_pass, to_report
from radhost.links import wire
from radhost.model.passes import Pass, Watch
from radhost.model.pulses import PulseTrain
from radhost.model.records import rounded_pass, rounded_watch, seconds
from radhost.model.site import Site
from radhost.sim.counting import counting_spans, while_alive
from radhost.sim.virtual import NodeOptions, VirtualNode
from radproto import messages
from radproto.framing import Deframer
from radproto.packet import TICK_US

_STATUS_S = 300  # Nobody is watching, so as seldom as the node allows.
_BAR_STEPS = 1000  # For each node.


@dataclass
class Replayed:
    enters: list[tuple[int, float]] = field(default_factory=list[tuple[int, float]])
    passes: list[Pass] = field(default_factory=list[Pass])
    watches: list[Watch] = field(default_factory=list[Watch])
    learned_thresholds: set[int] = field(default_factory=set[int])
    wire_bytes: int = 0


def replay(trains: Mapping[int, PulseTrain], options: NodeOptions, site: Site | None) -> Replayed:
    """Times come out on the trains' own time base, rounded as their records will be."""
    listed = {} if site is None else site.nodes
    alive = {
        node: while_alive(train, listed[node].background if node in listed else None)
        for node, train in trains.items()
    }
    settings = {
        node: options.settings(node, alive[node] or train, site, _STATUS_S)
        for node, train in trains.items()
    }
    result = Replayed()
    with progress.bar("Replaying", len(trains) * _BAR_STEPS) as advance:
        for node, train in trains.items():
            boot_time = train.start // 1
            virtual = VirtualNode(settings[node], 0, train, boot_time)
            watches = _run(virtual, boot_time, result, advance)
            if counted := alive[node]:
                for first, last in counting_spans(counted):
                    result.watches += map(rounded_watch, clipped(watches, first, last))
    return result


def _run(
    virtual: VirtualNode, boot_time: float, result: Replayed, advance: Callable[[float], object]
) -> list[Watch]:
    """Returns the node's watches, as if its data had no gaps."""

    def to_time(ticks: int) -> float:
        return boot_time + ticks * TICK_US / 1e6

    deframer = Deframer()
    watcher = LiveTime()
    acks = b""
    threshold = shown = 0
    while virtual.uptime_us < virtual.end_us:
        # Time waits for the status at the boot, and for acknowledgements, so nothing is sent twice.
        stands_still = acks or watcher.last is None
        sent = virtual.step_towards(virtual.uptime_us if stands_still else virtual.end_us, acks)
        if (done := virtual.uptime_us * _BAR_STEPS // virtual.end_us) > shown:
            advance(done - shown)
            shown = done
        if not sent:
            acks = b""
            continue
        result.wire_bytes += len(sent)
        received = [heard for data in deframer.feed(sent) if (heard := wire.uplink(data))]
        acks = wire.acknowledgements(received)
        for heard in received:
            node, message = heard.packet.node, heard.message
            if isinstance(message, messages.Enter):
                enter = unwrap(message.enter, heard.packet.sent)
                result.enters.append((node, seconds(to_time(enter))))
            elif isinstance(message, messages.Exit):
                enter = unwrap(message.enter, heard.packet.sent)
                one = to_pass(node, message, enter, to_time, threshold)
                result.passes.append(rounded_pass(one))
            elif isinstance(message, messages.Status):
                threshold = message.threshold
                if message.state & messages.ADAPTIVE:
                    result.learned_thresholds.add(threshold)
                # Every event arrives, and the log shows gaps and dead tubes better than this does.
                message.issued, message.faults, message.rate_mcps = 0, 0, messages.UNKNOWN_RATE
                watcher.report(
                    to_report(
                        node,
                        heard.packet.boot,
                        message,
                        heard.packet.sent,
                        to_time(heard.packet.sent),
                    )
                )
    if watcher.last is not None:
        uptime = virtual.uptime_us / 1e6
        watcher.report(replace(watcher.last, t=boot_time + uptime, uptime=uptime))
    return joined(watcher.watches)
