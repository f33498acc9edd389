"""One bad page of the schema must not cost a database its incidents, remarks and debts."""

from contextlib import closing

import pytest

from host.tests.rigs.alarm_rig import incident
from radhost.listen.storage import Storage
from radhost.model.records import outage_record
from radhost.store.database import Store
from radhost.store.debts import Debt
from radhost.store.salvage import salvage

PAGE = 1024


def kept(store):
    logbook = store.logbook
    return store.findings.everything(), logbook.remarks(), logbook.outages(), store.debts.owed()


def fill(store):
    """Enough for trees of three levels, with notes of every length up to several pages."""
    alarms = [incident(n, 1000.0 * n, final=True) for n in range(1, 401)]
    said = {"type": "remark", "t": 5.0, "by": "Al", "rank": 1, "label": None}
    with store.writer.together():
        store.findings.save(alarms)
        store.logbook.keep(said | {"alarm": n, "note": "é" * 5 * n} for n in range(1, 401))
        store.logbook.keep([outage_record("silent", 1.0, 2.0, "", 7)])
        store.debts.add(Debt(9, "notify 1", "alarm", 3.0, alarms[-1], "Alarm 400"))


@pytest.mark.parametrize("lost", [b"SQLite format 3", b"CREATE TABLE remarks"])
def test_they_are_carried_over_and_salvaged(tmp_path, lost):
    path = tmp_path / "site.db"
    with closing(Store(path, writable=True)) as store:
        fill(store)
        expected = kept(store)
    content = bytearray(path.read_bytes())
    at = content.rindex(lost) // PAGE * PAGE
    content[at : at + PAGE] = bytes(PAGE)
    path.write_bytes(content)

    with closing(Storage(path, carries_on=True)) as storage:
        assert kept(storage.open()) == expected
    [damaged] = (one for one in tmp_path.glob("*.damaged-*") if one.name[-1].isdigit())
    with closing(Store(None, writable=True)) as saved:
        salvage(damaged, saved)
        assert kept(saved) == expected
    assert [*map(len, expected)] == [400, 400, 1, 1]
