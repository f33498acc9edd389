import hashlib
import json
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from host.tests.rigs.fake_board import FakeBoard
from radnode.settings.radio import SPI_PINS

# Stand-ins for micropython-lib's files, each of which can be told apart when it is compiled.
MODULES = {
    "lora": ("__init__", "modem"),
    "lora-sync": ("sync_modem",),
    "lora-async": ("async_modem",),
    "lora-sx126x": ("sx126x",),
    "lora-sx127x": ("sx127x",),
}
COMMON = ("__init__", "modem", "sync_modem")
WIRING = " ".join(f"--set {name}={pin}" for pin, name in enumerate(SPI_PINS, 10))
NODE = f"--node 7 --region eu868 --radio sx1262 {WIRING}"


def source(module):
    return f"NAME = 'stand-in for {module}'\n".encode()


def put(path, data):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)


def assert_has_driver(files, family="sx126x"):
    driver = {path: data for path, data in files.items() if path.startswith("lib/lora/")}
    assert set(driver) == {f"lib/lora/{module}.mpy" for module in (*COMMON, family)}
    for module in (*COMMON, family):
        assert driver[f"lib/lora/{module}.mpy"].startswith(b"M\x06")
        assert f"stand-in for {module}".encode() in driver[f"lib/lora/{module}.mpy"]


@pytest.fixture
def bench(small_bench, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return small_bench


@pytest.fixture
def checkout(tmp_path):
    for package, modules in MODULES.items():
        for module in modules:
            put(tmp_path / f"lib/micropython/lora/{package}/lora/{module}.py", source(module))
    return tmp_path / "lib"


@pytest.fixture
def index(tmp_path, monkeypatch):
    """Stands where mip's own would. As there, a package lists the files of those that it needs."""
    folder, asked = tmp_path / "index", []
    for package, modules in MODULES.items():
        hashes = {}
        for module in (*MODULES["lora"], *modules):
            short = hashes[f"lora/{module}.py"] = hashlib.sha256(source(module)).hexdigest()[:8]
            put(folder / "file" / short[:2] / short, source(module))
        listing = {"v": 1, "hashes": list(hashes.items()), "version": "0.1"}
        put(folder / f"package/py/{package}/latest.json", json.dumps(listing).encode())

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            asked.append(self.path)

    with HTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.folder, server.asked = folder, asked
        server.url = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setenv("RADHOST_DRIVER", server.url)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def test_the_driver_is_fetched_only_when_the_board_lacks_it(bench, index):
    board = FakeBoard()
    bench.flash(board, NODE)
    assert_has_driver(board.disk.files())
    index.asked.clear()
    bench.flash(board, "--sf 8")
    assert_has_driver(board.disk.files())
    assert not index.asked
    assert bench.flash(board, "--radio sx1276")["kept"] == {}
    assert_has_driver(board.disk.files(), "sx127x")


def test_a_modem_needs_no_driver(bench, index):
    board = FakeBoard()
    bench.flash(board, "--node 7 --region eu868 --radio reyax --set uart=0")
    assert not index.asked
    assert not board.disk.files("lib/lora")


@pytest.mark.parametrize(("old", "is_named"), [(b"M\x05", False), (b"", False), (b"M\x06", True)])
def test_a_driver_is_replaced_if_it_cannot_load_or_another_is_named(bench, index, old, is_named):
    board = FakeBoard({f"lib/lora/{module}.mpy": old for module in (*COMMON, "sx126x")})
    bench.flash(board, NODE + f" --driver {index.url}" * is_named)
    assert_has_driver(board.disk.files())


def test_another_lora_is_kept_under_another_name(bench, index):
    board = FakeBoard({"lora.py": b"one", "lib/lora/mine.py": b"two", "lib/lora.bak": b"three"})
    assert bench.flash(board, NODE)["kept"] == {
        "lora.py": "lora.py.bak",
        "lib/lora": "lib/lora.bak2",
    }
    files = board.disk.files()
    assert_has_driver(files)
    assert (files["lora.py.bak"], files["lib/lora.bak2/mine.py"]) == (b"one", b"two")


@pytest.mark.parametrize(
    ("pattern", "data", "complaint"),
    [
        ("file/*/*", b"NAME = 'altered'", "lora/__init__.py does not match its hash"),
        ("package/py/lora-sync/*", None, "error 404 for package/py/lora-sync/latest.json"),
        ("package/py/lora/*", b"<html>Sign in</html>", "is not a mip package"),
        ("package/py/lora/*", b'{"hashes": [["lora/__init__.py", ""]]}', "lists no lora/__init__"),
    ],
)
def test_a_bad_index_changes_nothing(bench, index, keys_path, pattern, data, complaint):
    for path in index.folder.glob(pattern):
        path.write_bytes(data) if data else path.unlink()
    board = FakeBoard()
    assert complaint in bench.flash(board, NODE, code=2)
    assert board.disk.changes == 0
    assert not keys_path.exists()


def test_with_no_network_one_line_names_the_way_round(bench, monkeypatch):
    board = FakeBoard()
    bench.flash(board, "--node 7")
    before = board.disk.changes
    with socket.create_server(("127.0.0.1", 0)) as silent:
        monkeypatch.setenv("RADHOST_DRIVER", f"http://127.0.0.1:{silent.getsockname()[1]}")
        error = bench.flash(board, NODE, code=2, timeout=1)
    assert "timed out; give --driver FOLDER" in error
    assert board.disk.changes == before
    assert board.node


def test_tests_have_no_index_unless_they_serve_one(bench):
    assert "no such folder" in bench.flash(FakeBoard(), NODE, code=2)


@pytest.mark.parametrize("within", ["", "micropython/lora"])
def test_the_driver_may_come_from_a_checkout(bench, checkout, within):
    board = FakeBoard()
    bench.flash(board, f"{NODE} --driver {checkout / within}")
    assert_has_driver(board.disk.files())


@pytest.mark.parametrize("within", ["lib", "lib/lora"])
def test_a_bundle_has_the_driver_and_can_pass_it_on(bench, checkout, tmp_path, within):
    bench.run(f"flash --output {tmp_path}/bundle {NODE} --driver {checkout}")
    board = FakeBoard()
    bench.flash(board, f"{NODE} --driver {tmp_path}/bundle/{within}")
    assert_has_driver(board.disk.files())

    newer = FakeBoard()
    newer.mpy = 0x1007
    error = bench.flash(newer, f"{NODE} --driver {tmp_path}/bundle/{within}", code=2)
    assert "not compiled for this MicroPython" in error
    bench.flash(newer, f"{NODE} --driver {checkout}")
    assert newer.disk.files()["lib/lora/modem.py"] == source("modem")


@pytest.mark.parametrize(
    ("within", "complaint"),
    [("absent", "no such folder"), ("micropython/lora/lora", "lora/sync_modem.py is not there")],
)
def test_a_wrong_folder_stops_no_node(bench, checkout, within, complaint):
    board = FakeBoard()
    assert complaint in bench.flash(board, f"{NODE} --driver {checkout / within}", code=2)
    assert board.opens == 0
