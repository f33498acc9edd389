"""Real detectors, through the command line and with no flags."""

import pytest

from host.tests.rigs.detection_rig import alarms_in

SOURCES = "b14-1", "b14-2", "b14-3", "c11-1", "out-and-back-1", "parked-1", "two-parked-1"


@pytest.mark.parametrize("run", [*SOURCES, "background-1", "background-2"])
def test_each_field_run_with_a_source_is_one_alarm(radhost, shared, run):
    folder = shared / "field" / run
    records = radhost(
        "replay --json --method paper", folder / "counts.csv", "--site", folder / "nodes.csv"
    )
    assert len(alarms_in(records)) == (run in SOURCES)


@pytest.mark.parametrize(
    "log",
    [
        "radpro_intervals.bin --format radpro --tick-hz 8000000",
        "cosmicwatch.txt",
        "timestamps_us.csv --unit us",
        "geigerlog.log",
    ],
)
def test_a_real_tube_with_no_source_raises_no_alarm(radhost, shared, log):
    name, *options = log.split()
    records = radhost("replay --json", shared / "logs" / name, *options)
    assert any(one["type"] == "watch" for one in records)
    assert alarms_in(records) == []
