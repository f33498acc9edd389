"""What a replay or a database holds: as records, as arrays, as a figure and as files."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from radhost.api.reading import FileName
from radhost.model import checks
from radhost.model.records import AlarmRecord, PassRecord, TrackRecord
from radhost.model.site import Site
from radhost.results import export, recorded
from radhost.results.arrays import to_arrays
from radhost.results.output_file import OutputFile
from radhost.results.tables import TABLES
from radhost.words import plural

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Results:
    """`replay` and `open_database` make it. Its records are those that --json prints."""

    def __init__(self, found: recorded.Results, inputs: Sequence[Path]) -> None:
        self._found, self._inputs = found, inputs
        self.site: Site | None = found.site
        self.alarms: list[AlarmRecord] = found.of("alarm")
        self.tracks: list[TrackRecord] = sorted(found.of("track"), key=lambda one: one["id"] or 0)
        self.passes: list[PassRecord] = found.of("pass")
        self.notes: list[str] = found.notes

    def __repr__(self) -> str:
        counts = [
            plural(len(self.alarms), "alarm", "alarms"),
            plural(len(self.passes), "pass", "passes"),
            plural(len(self.tracks), "track", "tracks"),
        ]
        return f"<Results: {', '.join(counts)}>"

    def table(self, name: str) -> dict[str, NDArray[Any]]:
        """A table of `export`, with an array for each column. `pandas.DataFrame` takes it."""
        checks.require_one_of("table", name, list(TABLES))
        return to_arrays(TABLES[name].columns.split(), TABLES[name].rows(self._found))

    def plot(self) -> "Figure":
        """What --plot draws. It needs no display."""
        from radhost.results.plot.figure import draw  # Matplotlib is slow to import.
        from radhost.results.plot.style import styled

        with styled():
            return draw(self._found)

    def export(self, path: FileName, *, table: str | None = None, alarm: int | None = None) -> None:
        """Writes what `radhost export -o` would, by the suffix. Raises UserError."""
        checks.require_one_of("table", table, [*TABLES, None])
        source = self._inputs[0] if self._inputs else Path("the replay")
        files = export.choose_files(
            os.path.expanduser(path), None, table, self.site, source, None, alarm
        )
        spared = {what: OutputFile(file.path, self._inputs) for what, file in files.items()}
        for what, file in spared.items():
            export.write(what, self._found, file, source, alarm)
