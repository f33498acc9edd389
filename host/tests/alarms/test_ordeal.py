"""A thousand incidents, mixed with kills and every trouble that the listener must outlive."""

from contextlib import closing

import pytest

from benchmarks.rigs.ordeal import PHONE, TROUBLES, Ordeal
from radhost.alarms.ledger import COMMAND
from radhost.store.database import Store

INCIDENTS = 1000


@pytest.mark.long
def test_every_alarm_is_delivered_and_only_those_in_flight_come_again(tmp_path):
    ordeal = Ordeal(tmp_path / "site.db", INCIDENTS, every_s=900, step_s=30, seed=7)
    runs, tally = sum(1 for _ in ordeal.runs()), ordeal.tally
    assert runs > 100
    assert min(tally.troubles[name] for name in TROUBLES) > 50
    for recipient in COMMAND, PHONE:
        lost, repeated, unexcused = tally.outcome(recipient, INCIDENTS)
        assert (lost, unexcused) == (0, 0)
        assert repeated < runs / 4
    with closing(Store(tmp_path / "site.db", writable=False)) as store:
        assert store.count("alarms") == INCIDENTS
        assert not [one for one in store.debts.owed() if one.kind == "alarm"]
        stored = store.logbook.remarks()
    assert len(tally.remarks) > 0.9 * INCIDENTS
    assert [one for one in tally.remarks if one not in stored] == []
