"""What the operators' remarks on an incident come to."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from radhost.model.records import RemarkRecord


@dataclass
class Verdict:
    rank: int = -1  # It is acknowledged up to this one.
    acknowledged: float | None = None  # When that was first done, and by whom.
    acknowledged_by: str | None = None
    label: str | None = None
    note: str | None = None

    def take(self, remark: RemarkRecord) -> None:
        if remark["rank"] > self.rank:
            self.rank, self.acknowledged = remark["rank"], remark["t"]
            self.acknowledged_by = remark["by"]
        self.label = self.label if remark["label"] is None else remark["label"]
        self.note = self.note if remark["note"] is None else remark["note"]


def verdicts(remarks: Iterable[RemarkRecord]) -> defaultdict[int, Verdict]:
    """By alarm."""
    found = defaultdict[int, Verdict](Verdict)
    for remark in remarks:
        found[remark["alarm"]].take(remark)
    return found
