import os
from pathlib import Path
from uuid import uuid4

import pytest
from hypothesis import settings

from radhost.tracking.blas import use_one_thread

pytest_plugins = ["radhost.pytest_plugin"]  # Also where radhost is only on the path.

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=300)
settings.load_profile("seeded")

# In place of mip's index, for this process and its children. It is no folder, so a fetch fails.
os.environ["RADHOST_DRIVER"] = os.devnull

# Tests start radhost some hundred times, and it should not be compiled anew for each.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

_ABSENT_RIG = "this rig is absent"
_SHARED = Path(os.environ.get("RADHOST_SHARED", Path(__file__).parent.parent / "shared"))
# Every other file in hil_tests/ keeps real time, or shares a rig.
_UNTIMED_HIL_TESTS = {
    "test_31_bit.py",
    "test_kernel.py",
    "test_packaging.py",
    "test_pio_programs.py",
}
_MOST_BUSY_WORKERS = 4
_BUSY_NICENESS = 5  # At 19, Linux 6.18 can starve its own threads, and disk writes hang.


@pytest.fixture(autouse=True)
def keys_path(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's own keys."""
    path = tmp_path_factory.getbasetemp() / f"keys-{uuid4().hex}" / "keys.json"
    monkeypatch.setenv("RADHOST_KEYS", str(path))
    return path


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
def rp2350js():
    """The emulated Pico 2's folder, and its MicroPython."""
    paths = [os.environ.get(name) for name in ("RADHOST_RP2350JS", "RADHOST_PICO2_UF2")]
    if not all(paths):
        pytest.skip(f"{_ABSENT_RIG}: set RADHOST_RP2350JS and RADHOST_PICO2_UF2")
    return [Path(path).resolve(strict=True) for path in paths]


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


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config):
    """The whole suite runs in parallel unless told otherwise. A selection runs in one process."""
    option = config.option
    if not config.pluginmanager.hasplugin("xdist") or hasattr(config, "workerinput"):
        return
    is_debugging = option.usepdb or option.capture == "no"
    is_whole = not option.file_or_dir and not option.keyword
    if option.numprocesses is None and is_whole and not is_debugging:
        # One more than the cores, since the worker with the timed tests mostly sleeps.
        option.numprocesses = min(os.cpu_count() or 1, _MOST_BUSY_WORKERS) + 1
    if option.numprocesses:
        use_one_thread()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Timed tests share a worker, and long ones go early so that none is left alone at the end."""
    if not hasattr(config, "workerinput"):
        return
    for item in items:
        if _is_timed(item.nodeid):
            # The largest group is handed out first, to a worker that still has full priority.
            item.add_marker(pytest.mark.xdist_group("timed"))
    items.sort(key=lambda item: item.get_closest_marker("long") is None)


def pytest_runtest_setup(item):
    """Busy workers give way to the timed tests, which allow errors of only 2 ms."""
    if hasattr(item.config, "workerinput") and hasattr(os, "nice") and not _is_timed(item.nodeid):
        os.nice(max(_BUSY_NICENESS - os.nice(0), 0))


def _is_timed(nodeid):
    path = Path(nodeid.partition("::")[0])
    return path.parts[0] == "hil_tests" and path.name not in _UNTIMED_HIL_TESTS
