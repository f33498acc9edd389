"""The running summary of a pass: its count, mean pulse time and peak."""

from radproto import const

_CARRY = const(1 << 29)


class Tally:
    """`add` works on small integers alone. `rebase` moves them into sums that may grow."""

    def __init__(self, window_us: int) -> None:
        self._quarter_us = window_us // 4
        self.restart(0)

    def restart(self, start: int) -> None:
        self.start = start
        self.blind_us = 0
        self._count = self._sum_low = self._sum_high = 0
        self._earlier_count = self._earlier_sum = 0
        # The peak is taken over windows that advance a quarter at a time. An exact one
        # would need every timestamp in the window, which is memory that grows with the rate.
        self._quarters = [0, 0, 0, 0]
        self._quarter_end = start + self._quarter_us
        self._peak = 0

    def add(self, t: int) -> None:
        if t > self._quarter_end:
            self._advance_quarters(t)
        self._quarters[3] += 1
        self._count += 1
        low = self._sum_low + t
        if low >= _CARRY:
            low -= _CARRY
            self._sum_high += 1
        self._sum_low = low

    def add_summed(self, count: int, sum_low: int, sum_high: int) -> None:
        """Pulses of the present quarter, whose times sum to `sum_high * 2**29 + sum_low`."""
        self._quarters[3] += count
        self._count += count
        low = self._sum_low + sum_low
        self._sum_low = low % _CARRY
        self._sum_high += sum_high + low // _CARRY

    def count(self) -> int:
        return self._earlier_count + self._count

    def mean(self) -> "int | None":
        count = self.count()
        return self._sum() // count if count else None

    def peak(self) -> int:
        quarters = self._quarters
        return max(self._peak, quarters[0] + quarters[1] + quarters[2] + quarters[3])

    def rebase(self, shift_us: int) -> None:
        count = self.count()
        self._earlier_sum = self._sum() - count * shift_us
        self._earlier_count = count
        self._count = self._sum_low = self._sum_high = 0
        self._quarter_end -= shift_us
        self.start -= shift_us

    def copy_results(self, other: "Tally") -> None:
        """Take over what `other` would report now, without allocating."""
        self.start = other.start
        self.blind_us = other.blind_us
        self._count = other._count
        self._sum_low = other._sum_low
        self._sum_high = other._sum_high
        self._earlier_count = other._earlier_count
        self._earlier_sum = other._earlier_sum
        self._quarter_end = other._quarter_end
        self._peak = other.peak()

    def _sum(self) -> int:
        return self._earlier_sum + self._sum_high * _CARRY + self._sum_low

    def _advance_quarters(self, t: int) -> None:
        self._peak = self.peak()
        steps = (t - self._quarter_end - 1) // self._quarter_us + 1
        self._quarter_end += steps * self._quarter_us
        quarters = self._quarters
        for i in range(4):
            quarters[i] = quarters[i + steps] if i + steps < 4 else 0
