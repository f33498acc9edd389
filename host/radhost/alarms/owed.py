"""Which incidents the command has been run for. The database knows, so a restart does too."""

import logging
from contextlib import closing
from pathlib import Path

from radhost.errors import UserError
from radhost.model.records import AlarmRecord
from radhost.store.database import Store, is_database

log = logging.getLogger(__name__)


class OwedAlarms:
    def __init__(self, database: Path) -> None:
        self.owed: list[AlarmRecord] = []  # Raised by an earlier run, which stopped too soon.
        self.delivered: set[int] = set()
        self._database = database
        if is_database(database):
            with closing(Store(database, writable=False)) as store:
                self.owed = store.findings.owed()
                raised = range(1, store.findings.last_alarm_id() + 1)
            self.delivered = set(raised) - {one["id"] for one in self.owed}

    def mark_delivered(self, alarm_id: int) -> None:
        """Any thread may call it."""
        try:
            with closing(Store(self._database, writable=True)) as store:
                store.findings.mark_delivered(alarm_id)
        except UserError as error:
            log.warning("alarm %d will be raised again at the next start: %s", alarm_id, error)
