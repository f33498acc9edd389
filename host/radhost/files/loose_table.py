"""Reads the CSV of a counter or its logger, in which a damaged line costs only itself."""

from collections.abc import Callable, Iterator

from radhost.files.dates import Dates
from radhost.files.header import Header, split
from radhost.files.log import CUT_SHORT, Log
from radhost.files.numbers import is_comment
from radhost.files.table import CsvTable


class LooseTable(CsvTable):
    """Read each row's cells within `Log.record`. No quotation reaches past the end of a line."""

    def __init__(self, log: Log, header: Header, has_tail: bool = False) -> None:
        self._log, self._dates = log, Dates(log)
        super().__init__(log.file, header, has_tail)

    def rows(self, take_block: Callable[[str], bool] | None = None) -> Iterator[None]:
        file, width = self._file, len(self.names)
        for line in file.lines(is_noisy=True):
            self.line = file.line
            self._cells = cells = split(line.replace("\0", ""), self._header.delimiter)
            if not any(cells) or self._is_header(cells):
                continue
            # In a first column of names, "#1 gate" is a name.
            if is_comment(line.strip()) and (self.names[0] in self.layout or not any(cells[1:])):
                continue
            if not self._has_tail and any(cells[width:]):
                self._log.damaged(self.error(f"{len(cells)} values under {width} column names"))
            elif not file.is_ended and not all(map(self.text, self.layout)):
                self._log.note(CUT_SHORT, self.line)
            else:
                file.last_used = file.line
                yield
        self.line = self._header.line

    def stamp(self, *columns: str) -> float:
        """Reads a date and time, which may have a column each."""
        return self._file.parse(self._dates.seconds, " ".join(map(self.text, columns)))
