"""A month of the listener and the fitting process. benchmarks/endurance.py lives all of it."""

from contextlib import closing

import pytest

from benchmarks.endurance import DAYS, SCENE, Month, Pace
from radhost.store.database import Store
from radhost.tracking.estimator import Estimator


@pytest.mark.long
def test_thirty_days_leave_the_memory_flat():
    with closing(Store(None, writable=True)) as store:
        month = Month(store, Pace(step_s=120, awake_s=2400), Estimator(SCENE.site))
        days = list(month.days())
    seen = month.records
    assert (seen["pass"], seen["reboot"]) == (3 * DAYS, 3 * (DAYS // 2 - 1))
    assert seen["track"] >= DAYS
    for sizes in zip(*days, strict=True):
        # While nodes reboot daily, and then within one boot. A hundred bytes a day would show.
        for early, late in ((sizes[5:8], sizes[12:15]), (sizes[20:23], sizes[27:30])):
            assert min(late) < min(early) + 700
