import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=300)
settings.load_profile("seeded")

_ABSENT_RIG = "this rig is absent"
_SHARED = Path(os.environ.get("RADHOST_SHARED", Path(__file__).parent.parent / "shared"))


@pytest.fixture
def shared():
    """Other people's recordings, which are not part of the project."""
    if not (_SHARED / "field").is_dir():
        pytest.skip("the recorded data is absent; set RADHOST_SHARED to its folder")
    return _SHARED


@pytest.fixture(scope="session")
def uf2(request):
    """The emulated Pico's MicroPython."""
    path = request.config.getoption("--uf2") or os.environ.get("RADHOST_UF2")
    if not path:
        pytest.skip(f"{_ABSENT_RIG}: name a stock RPI_PICO image with --uf2 or RADHOST_UF2")
    return Path(path).resolve(strict=True)


@pytest.fixture(scope="session")
def board_port(request):
    """A real board, which the tests will flash."""
    port = request.config.getoption("--port")
    if not port:
        pytest.skip(f"{_ABSENT_RIG}: name a board that may be flashed with --port")
    return port


def pytest_addoption(parser):
    parser.addoption("--uf2", help="a stock MicroPython image for the emulated Pico")
    parser.addoption("--port", help="a Pico on which to run the hardware tests; it is flashed")
    parser.addoption("--no-skips", action="store_true", help="only an absent rig may skip")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    is_strict = item.config.getoption("--no-skips")
    if report.skipped and is_strict and _ABSENT_RIG not in report.longrepr[2]:
        report.outcome = "failed"
        report.longrepr = f"this test may not skip here: {report.longrepr[2]}"
    return report
