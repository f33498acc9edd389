import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=300)
settings.load_profile("seeded")

_SHARED = Path(os.environ.get("RADHOST_SHARED", Path(__file__).parent.parent / "shared"))


@pytest.fixture
def shared():
    """Other people's recordings, which are not part of the project."""
    if not (_SHARED / "field").is_dir():
        pytest.skip("the recorded data is absent; set RADHOST_SHARED to its folder")
    return _SHARED


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="fail any test that would skip")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"this test may not skip here: {report.longrepr[2]}"
    return report
