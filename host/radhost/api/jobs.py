"""What `replay`, `track`, `calibrate` and `listen` give, as values."""

from collections.abc import Iterator
from datetime import UTC, datetime
from typing import get_args

from radhost.api.reading import FileName, LogsLike, SiteLike, as_path, as_site, as_trains, files_of
from radhost.api.results import Results
from radhost.errors import UserError
from radhost.model import checks
from radhost.model.isotopes import find_isotope
from radhost.model.records import Record
from radhost.model.site_doubts import doubts_of_backgrounds
from radhost.model.tracks import MOST_SOURCES, FitOptions, Method, Model, Undetermined
from radhost.results import calibration, following
from radhost.results.calibration import Calibration
from radhost.results.fitting import fit
from radhost.results.period import Period, parse_instant
from radhost.results.recorded import read_source, results_of
from radhost.sim.links import replay_over
from radhost.sim.replay_results import counted_watches, replay_results, tube_notes
from radhost.sim.virtual import NodeOptions
from radhost.store.database import is_database

Instant = float | str | datetime


def replay(
    log: LogsLike,
    site: SiteLike | None = None,
    *,
    threshold: int | None = None,
    hold: float = 3.0,
    window: float = 1.0,
    lockout: float | None = None,
    false_alarms_per_month: float = 1.0,
    method: Method | None = None,
    model: Model = "auto",
    sources: int | None = None,
    isotope: str = "Cs-137",
    seed: int = 0,
) -> Results:
    """Runs logs through the node logic to alarms, passes and, with a site, tracks."""
    fitting = _fitting(method, model, sources, isotope)
    checks.require("replay", 0, 0.01, lockout=lockout)
    checks.require("replay", 1, threshold=threshold)
    checks.require("replay", 1e-6, 1000, false_alarms_per_month=false_alarms_per_month)
    nodes, trains = as_site(site), as_trains(log, seed)
    rules = NodeOptions(threshold, hold_s=hold, window_s=window, lockout_s=lockout)
    replayed, _ = replay_over(None, trains, rules, nodes, false_alarms_per_month)
    found = replay_results(replayed, nodes, fit(replayed.recording(nodes), fitting).records)
    found.notes.extend(tube_notes(replayed, trains))
    if nodes:
        found.notes.extend(doubts_of_backgrounds(nodes, counted_watches(replayed, trains)))
    return Results(found, files_of(log, site))


def open_database(
    path: FileName,
    site: SiteLike | None = None,
    *,
    since: Instant | None = None,
    until: Instant | None = None,
    every: float | None = None,
    false_alarms_per_month: float | None = None,
    method: Method | None = None,
    model: Model = "auto",
    sources: int | None = None,
    isotope: str = "Cs-137",
) -> Results:
    """Reads a listener's database, even one in use, or a passes file or saved --json output."""
    fitting = _fitting(method, model, sources, isotope)
    checks.require("open_database", 1, every=every)
    checks.require("open_database", 1e-6, 1000, false_alarms_per_month=false_alarms_per_month)
    chosen = as_path(path), as_site(site), _period(since, until), false_alarms_per_month
    recording = read_source(*chosen, step_s=every)
    return Results(results_of(recording, fit(recording, fitting).records), files_of(path, site))


def calibrate(
    log: LogsLike,
    site: SiteLike | None = None,
    *,
    since: Instant | None = None,
    until: Instant | None = None,
    isotope: str = "Cs-137",
    seed: int = 0,
) -> Calibration:
    """Checks each node against the others, from walks of a source in logs or in a database."""
    nodes, period, files = as_site(site), _period(since, until), files_of(log)
    source = find_isotope(isotope)
    if len(files) == 1 and is_database(files[0]):
        recording = read_source(files[0], nodes, period, only_for_tracks=True)
    elif nodes is None:
        raise ValueError("give a site, to say where the nodes are believed to stand")
    else:
        replayed, _ = replay_over(None, as_trains(log, seed), NodeOptions(), nodes)
        recording = replayed.recording(nodes, period)
    assert recording.site is not None
    try:
        return calibration.calibrate(recording, recording.site, source)
    except Undetermined as error:
        raise UserError(f"there is nothing to calibrate from: {error}") from None


def follow(database: FileName, *, duration: float | None = None) -> Iterator[Record]:
    """Yields a running listener's records from now on, for `duration` seconds or for ever."""
    checks.require("follow", 0, duration=duration)
    return following.follow(as_path(database), duration)


def _fitting(method: Method | None, model: Model, sources: int | None, isotope: str) -> FitOptions:
    checks.require_one_of("method", method, [*get_args(Method), None])
    checks.require_one_of("model", model, get_args(Model))
    checks.require_one_of("sources", sources, [*range(1, MOST_SOURCES + 1), None])
    return FitOptions(method, model, sources, find_isotope(isotope))


def _period(since: Instant | None, until: Instant | None) -> Period:
    def seconds(given: Instant | None) -> float | None:
        if isinstance(given, datetime):  # As in the commands, a time with no zone is UTC.
            return given.replace(tzinfo=given.tzinfo or UTC).timestamp()
        return parse_instant(given) if isinstance(given, str) else given

    return Period.of(seconds(since), seconds(until))
