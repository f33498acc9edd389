"""The last hour or more of counts by the second, in a fixed block of memory.

Empty seconds take no room and no work. The ring is cut into pages that each know their first
second, so dropping the oldest and finding a second are both quick. A page holds entries:

    gap << 4 | count       that many empty seconds, then a second with 1 to 15 pulses
    _LIVE, number          a second with any count
    _PARTLY, share, number a second that was partly live
    _EMPTY, number         that many empty seconds
    _BLIND, number         that many with no data

Numbers are in LEB128, and a zero ends the page.
"""

from array import array

from radproto import const
from radproto.messages import WHOLLY_LIVE

_PAGE = const(64)
_PAGES = const(46)  # Over an hour at one pulse a second, where 63 seconds in 100 take a byte.
_LONGEST_ENTRY = const(7)
_LIVE = const(0x10)
_PARTLY = const(0x20)
_EMPTY = const(0x30)
_BLIND = const(0x40)


class HistoryRing:
    """Seconds are added in order. Any that is passed over was live and empty."""

    def __init__(self) -> None:
        self.page = 0  # The one being written, counted from the boot.
        self._oldest_page = 0
        self._bytes = bytearray(_PAGE * _PAGES)
        self._firsts = array("i", bytes(4 * _PAGES))
        self._at = 0
        self._full_at = _PAGE - _LONGEST_ENTRY
        self._written = 0  # The first second that no entry covers.
        self._blind_to = 0  # A blind run from `_written` is written only when it has ended.

    def oldest(self) -> int:
        return self._firsts[self._oldest_page % _PAGES]

    def add(self, second: int, count: int, share: int) -> None:
        gap, at = second - self._written, self._at
        if share == WHOLLY_LIVE:
            if not count:
                return
            if count | gap < 16 and at < self._full_at and not self._blind_to:
                self._bytes[at] = gap << 4 | count
                self._at = at + 1
                self._written = second + 1
                return
        self._write_to(second)
        self._write(_LIVE if share == WHOLLY_LIVE else _PARTLY, share, count, 1)

    def add_blind(self, first: int, end: int) -> None:
        if first < end:
            if first != self._blind_to:
                self._write_to(first)
            self._blind_to = end

    def forget_from(self, second: int) -> int:
        """Gives the second from which all is forgotten, which is no earlier than the oldest."""
        second = max(second, self.oldest())
        page = self._page_of(second)
        first = self._firsts[page % _PAGES]
        _, places, counts, shares = self.read(first, second, 2 * _PAGE)
        self._begin_page(page, first)
        self._blind_to = 0
        kept = {place: (count, 1, WHOLLY_LIVE) for place, count in zip(places, counts)}
        for i in range(0, len(shares), 3):
            kept[shares[i]] = kept.get(shares[i], (0,))[0], shares[i + 1], shares[i + 2]
        for place in sorted(kept):
            count, length, share = kept[place]
            if share:
                self.add(first + place, count, share)
            else:
                self.add_blind(first + place, first + place + length)
        return second

    def read(
        self, first: int, end: int, most: int
    ) -> "tuple[int, list[int], list[int], list[int]]":
        """The seconds from `first`, as `radproto.history.pack` takes them.

        It stops short of `end` once it has about `most` numbers.
        """
        places: list[int] = []
        counts: list[int] = []
        shares: list[int] = []
        page, data, seconds = self._page_of(first), self._bytes, end - first
        place = self._firsts[page % _PAGES] - first
        while page <= self.page and place < seconds:
            if place > 0 and len(places) + len(shares) >= most:
                return place, places, counts, shares
            at = page % _PAGES * _PAGE
            stop = self._at if page == self.page else at + _PAGE
            while at < stop and place < seconds:
                entry = data[at]
                at += 1
                count = entry & 15
                if count:
                    place += entry >> 4
                elif not entry:
                    break
                else:
                    if entry == _PARTLY:
                        _add_share(shares, place, place + 1, seconds, data[at])
                        at += 1
                    count, at = _number_at(data, at)
                    if entry >= _EMPTY:
                        if entry == _BLIND:
                            _add_share(shares, place, place + count, seconds, 0)
                        place += count
                        continue
                if count and 0 <= place < seconds:
                    places.append(place)
                    counts.append(count)
                place += 1
            page += 1
        if self._blind_to:
            _add_share(shares, self._written - first, self._blind_to - first, seconds, 0)
        return seconds, places, counts, shares

    def _page_of(self, second: int) -> int:
        page = self.page
        while page > self._oldest_page and self._firsts[page % _PAGES] > second:
            page -= 1
        return page

    def _write_to(self, second: int) -> None:
        if self._blind_to:
            length, self._blind_to = self._blind_to - self._written, 0
            self._write(_BLIND, 0, length, length)
        if second > self._written:
            self._write(_EMPTY, 0, second - self._written, second - self._written)

    def _write(self, entry: int, share: int, number: int, seconds: int) -> None:
        data = self._bytes
        if self._at >= self._full_at:
            data[self._at] = 0
            self._begin_page(self.page + 1, self._written)
        at = self._at
        data[at] = entry
        if entry == _PARTLY:
            at += 1
            data[at] = share
        while number > 0x7F:
            at += 1
            data[at] = number & 0x7F | 0x80
            number >>= 7
        data[at + 1] = number
        self._at = at + 2
        self._written += seconds

    def _begin_page(self, page: int, first: int) -> None:
        self.page = page
        self._oldest_page = max(self._oldest_page, page - _PAGES + 1)
        self._firsts[page % _PAGES] = self._written = first
        self._at = page % _PAGES * _PAGE
        self._full_at = self._at + _PAGE - _LONGEST_ENTRY


def _number_at(data: bytearray, at: int) -> "tuple[int, int]":
    number = shift = 0
    while data[at] > 0x7F:
        number |= (data[at] & 0x7F) << shift
        shift += 7
        at += 1
    return number | data[at] << shift, at + 1


def _add_share(shares: list[int], start: int, stop: int, seconds: int, share: int) -> None:
    start, stop = max(start, 0), min(stop, seconds)
    if start < stop:
        shares += (start, stop - start, share)
