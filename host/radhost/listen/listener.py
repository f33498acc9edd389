"""`radhost listen`: opens the ports, the database and the brokers, and runs the loop on them."""

import logging
import queue
import random
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from radhost.clock.host import HostClock
from radhost.errors import UserError
from radhost.folding.upkeep import Upkeep
from radhost.links.serial_port import PortOptions, SerialPort
from radhost.links.udp_socket import UdpSocket
from radhost.links.wifi_port import SCHEME
from radhost.listen.audience import Audience, Session
from radhost.listen.continuity import GivenIds
from radhost.listen.key_file import KeyFile
from radhost.listen.loop import WAKE, Inbox, Line, Lines, Loop
from radhost.listen.mqtt.address import Address, split_ports
from radhost.listen.mqtt.relay import Relay
from radhost.listen.station import Station
from radhost.listen.storage import Reopen, Storage
from radhost.model.records import Record
from radhost.model.site import Site
from radhost.model.tracks import USUAL_FIT, FitOptions
from radhost.store.lock import sole_writer
from radhost.store.writer import StoreError
from radhost.tracking.worker import Worker

log = logging.getLogger(__name__)

_INBOX_CHUNKS = 4096
_SHORTEST_SESSION_S = 1.0

OpenLine = Callable[[Callable[[], float], Inbox], Line]  # It is given the clock and the inbox.


@dataclass(frozen=True)
class Job:
    ports: Sequence[str]
    database: Path
    keys_path: Path
    line: PortOptions = field(default_factory=PortOptions)
    site: Site | None = None
    fitting: FitOptions = USUAL_FIT
    publish: Address | None = None
    false_per_month: float = 1.0
    keep_s: float | None = None
    other_lines: Mapping[str, OpenLine] = field(default_factory=dict[str, OpenLine])


def listen(
    job: Job,
    emit: Callable[[Record], None],
    should_stop: Callable[[], bool],
    audiences: Sequence[Audience] = (),
) -> None:
    names, sources = split_ports(job.ports)
    key_file = KeyFile(job.keys_path)
    log.info("%s: %s", job.keys_path, "keys read" if key_file.keys else "no key file")
    carries_on = any(one.is_told for one in audiences)
    clock, inbox = HostClock(), Inbox(_INBOX_CHUNKS)

    given = GivenIds()

    def show(record: Record) -> None:
        given.note(record)
        emit(record)

    def wake() -> None:
        with suppress(queue.Full):
            inbox.put_nowait(WAKE)

    def opened(name: str) -> Line:
        if name.startswith(SCHEME):
            return UdpSocket(name, clock.monotonic, inbox)
        return SerialPort(name, job.line, clock.monotonic, inbox)

    def run_session(stack: ExitStack) -> None:
        store = storage.open()
        given.hand_to(store)
        fitter = relay = None
        if job.site and store.path:
            fitter = stack.enter_context(closing(Worker(store.path, job.site, job.fitting)))
        if sources or job.publish:
            parts = sources, job.publish, store, clock, lambda: key_file.keys, wake, carries_on
            relay = stack.enter_context(closing(Relay(*parts)))
            fitter = fitter and relay.around(fitter)
        now = clock.monotonic()
        for audience in audiences:
            audience.begin(Session(store, now, wake, relay and relay.express))
        parts = store, job.site, now, random.Random(), fitter, key_file.keys, None
        station = Station(*parts, job.false_per_month, audiences, clock.utc_offset())
        station.acknowledges, station.has_remote_nodes = store.path is not None, bool(sources)
        upkeep = Upkeep(store, job.keep_s, relay.release if relay and job.publish else None)
        try:
            Loop(station, lines, relay, storage, upkeep, clock, key_file, show).run(should_stop)
        finally:
            lines.unsettled = [*lines.unsettled, *station.fresh_events()]

    with ExitStack() as stack:
        # Ports first, so that a mistyped name leaves no empty database behind.
        ports = {name: stack.enter_context(closing(opened(name))) for name in dict.fromkeys(names)}
        for name, open_line in job.other_lines.items():
            ports[name] = stack.enter_context(closing(open_line(clock.monotonic, inbox)))
        absent = [f"{name}: {port.absence}" for name, port in ports.items() if port.absence]
        if absent and (not carries_on or (len(absent) == len(ports) and not sources)):
            raise UserError(absent[0])
        lines = Lines(ports, inbox, job.line)
        stack.enter_context(sole_writer(job.database))
        storage = stack.enter_context(closing(Storage(job.database, carries_on)))
        while True:
            began = time.monotonic()
            try:
                with ExitStack() as session:
                    return run_session(session)
            except Reopen:
                log.info("%s: opening it again", job.database)
            except StoreError as error:
                if not storage.tolerates(error) or should_stop():
                    raise
                log.info("%s", error)
                time.sleep(max(began + _SHORTEST_SESSION_S - time.monotonic(), 0))
