import base64
import json
import stat

import pytest

from host.tests.rigs.fake_board import FakeBoard
from radhost.cli import main
from radhost.device.flashing.disk import Disk
from radhost.links.keys import Keyring, read_keys
from radhost.listen.mqtt.messages import Signer

RADIO = "--radio reyax --region eu868 --set uart=0"


@pytest.fixture
def bench(small_bench):
    return small_bench


@pytest.fixture
def keyed(bench):
    board = FakeBoard()
    bench.flash(board, f"--node 7 {RADIO}")
    return board


def key_on(board):
    return json.loads(board.disk.files().get("node.key", "null"))


def key_for(node, path):
    return {"version": 1, "node": node, "key": read_keys(path).node_secret(node).hex()}


def site_key(path):
    return json.loads(path.read_text())["site_key"]


def test_each_node_has_its_own_key_from_one_site_key(bench, keys_path, keyed):
    assert bench.notes.count(f"Made a site key in {keys_path}. Back it up") == 1
    said, other = bench.notes, FakeBoard()
    record = bench.flash(other, f"--node 8 {RADIO}")
    assert "Made" not in bench.notes
    assert record["standing"] == "keyed"
    assert (key_on(keyed), key_on(other)) == (key_for(7, keys_path), key_for(8, keys_path))
    assert read_keys(keys_path).nodes == {7: "keyed", 8: "keyed"}
    assert site_key(keys_path).encode() not in b"".join(keyed.disk.files().values())
    for secret in (site_key(keys_path), key_on(keyed)["key"], key_on(other)["key"]):
        assert secret[:16] not in said + bench.notes + json.dumps(record)


def test_a_plain_wired_node_needs_no_key_file(bench, keys_path):
    bench.flash(FakeBoard(), "--node 7")
    assert not keys_path.parent.exists()


def test_a_keyed_node_on_a_wire_is_asked_with_its_key(bench, keys_path):
    board = FakeBoard(pulses=[1.0, 1.1, 1.2, 1.3])
    assert bench.flash(board, "--node 7 --threshold 3 --set auth=on")["standing"] == "keyed"
    assert key_on(board) == key_for(7, keys_path)
    board.node.run_to(board.node.uptime_us + 20_000_000)
    assert "node 7 holds 2 events" in bench.flash(board, "--no-key", code=2)
    assert bench.flash(board, "--no-key --discard-events")["standing"] is None
    assert (read_keys(keys_path).nodes, key_on(board)) == ({}, None)


def test_the_standing_follows_the_board(bench, keys_path, keyed):
    assert bench.flash(keyed, "--no-key")["standing"] == "open"
    assert "anyone in range can speak for it" in bench.notes
    assert (read_keys(keys_path).nodes, key_on(keyed)) == ({7: "open"}, None)
    bench.flash(keyed, "--set auth=default")
    assert (read_keys(keys_path).nodes, key_on(keyed)) == ({7: "keyed"}, key_for(7, keys_path))
    bench.flash(keyed, "--radio none")
    assert "Node 7 had a key" in bench.notes
    assert (read_keys(keys_path).nodes, key_on(keyed)) == ({}, None)


def test_an_open_node_is_listed_though_it_comes_first(bench, keys_path):
    board = FakeBoard()
    bench.flash(board, f"--node 7 {RADIO} --no-key")
    assert read_keys(keys_path).nodes == {7: "open"}
    bench.flash(board, "--node 8")
    assert "Id 7 is still open" in bench.notes


def test_a_revoked_id_is_refused_and_a_new_id_has_a_new_key(bench, keys_path, keyed):
    bench.run("keys --revoke 7")
    before, fresh = keyed.disk.changes, FakeBoard()
    assert "node 7 is revoked" in bench.flash(fresh, "--node 7", code=2)
    assert "node 7 is revoked" in bench.flash(keyed, "--no-key", code=2)
    assert (fresh.opens, keyed.disk.changes) == (0, before)
    bench.flash(keyed, "--node 8")
    assert key_on(keyed) == key_for(8, keys_path)
    assert read_keys(keys_path).nodes == {7: "revoked", 8: "keyed"}


@pytest.mark.parametrize("has_file", [True, False])
def test_another_sites_key_is_not_lost_unasked(bench, keyed, tmp_path, has_file):
    other, before = tmp_path / "other.json", keyed.disk.files()
    if has_file:
        Keyring.new().save(other)
    for arguments in ("", "--node 8", "--no-key"):
        assert "give --rekey" in bench.flash(keyed, f"--keys {other} {arguments}", code=2)
    assert (keyed.disk.files(), other.exists()) == (before, has_file)
    assert f"--keys {other}" in bench.run(f"flash fake0 --timeout 1 --keys {other} --rekey")
    assert key_on(keyed) == key_for(7, other)


def test_a_damaged_key_is_made_again(bench, keys_path, keyed):
    keyed.disk.add({"node.key": keyed.disk.files()["node.key"][:50]})
    bench.flash(keyed)
    assert "node.key is damaged" in bench.notes
    assert key_on(keyed) == key_for(7, keys_path)


@pytest.mark.parametrize("mode", ["rb", "wb"])
def test_a_boards_error_cannot_quote_a_key(bench, keyed, mode):
    text, usual = keyed.disk.files()["node.key"], keyed.disk.open

    def quote(path, how="r"):
        if path.endswith("node.key") and how == mode:
            raise ValueError(text, base64.b64encode(text))
        return usual(path, how)

    keyed.disk.open = quote
    error = bench.flash(keyed, code=2)
    assert error.endswith(f"ValueError at {'radhost.new/' * (mode == 'wb')}node.key")
    assert json.loads(text)["key"][:16] not in bench.notes


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda path: main(["keys", "--revoke", "7"]), "node 7 is revoked"),
        (lambda path: Keyring.new().save(path), "the site key changed meanwhile"),
    ],
)
def test_a_change_of_the_key_file_in_mid_flash_calls_it_off(
    bench, keys_path, keyed, monkeypatch, capsys, change, complaint
):
    before, usual = keyed.disk.files(), Disk.write

    def write(disk, path, data):
        if path.endswith("node.key"):
            change(keys_path)
            capsys.readouterr()
        usual(disk, path, data)

    monkeypatch.setattr(Disk, "write", write)
    assert complaint in bench.flash(keyed, "--sf 8", code=2)
    assert keyed.disk.files() == before
    assert read_keys(keys_path).nodes.get(7) != "keyed"


@pytest.mark.parametrize(("was", "becomes"), [("off", "on"), ("on", "off")])
def test_at_no_step_is_a_keyed_board_listed_as_less(bench, keys_path, was, becomes):
    first = FakeBoard()
    bench.flash(first, f"--node 7 {RADIO} --set auth={was}")
    files, keys = first.disk.files(), keys_path.read_bytes()
    whole = FakeBoard(files)
    bench.flash(whole, f"--set auth={becomes}")
    assert ("node.key" in whole.disk.files()) == (becomes == "on")
    assert whole.disk.changes > 10

    for step in range(1, whole.disk.changes + 1):
        keys_path.write_bytes(keys)
        board = FakeBoard(files)
        board.disk.cut_at, reset = step, board.reset

        def reset_and_look(board=board, reset=reset):
            """What there would be if the host had died with the board."""
            reset()
            assert not key_on(board) or read_keys(keys_path).nodes == {7: "keyed"}
            assert bool(key_on(board)) == (b'"on"' in board.disk.files()["settings.json"])

        board.reset = reset_and_look
        bench.flash(board, f"--set auth={becomes}")
        assert board.resets >= 2
        assert board.disk.entries == whole.disk.entries, step
        assert read_keys(keys_path).nodes == {7: "keyed" if becomes == "on" else "open"}


def test_a_bundles_key_is_private(bench, keys_path, tmp_path):
    path = tmp_path / "bundle/node.key"
    (record,) = bench.run(f"flash --output {path.parent} --node 7 --set auth=on --json")
    assert f"{path} is this node's secret" in bench.notes
    assert json.loads(path.read_text()) == key_for(7, keys_path)
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert (record["standing"], read_keys(keys_path).nodes) == ("keyed", {7: "keyed"})
    assert "there already" in bench.run(f"flash --output {path.parent} --node 7", code=2)
    assert read_keys(keys_path).nodes == {7: "keyed"}


def test_the_site_key_is_rotated_a_node_at_a_time(bench, keys_path, keyed):
    bench.flash(FakeBoard(), f"--node 8 {RADIO}")
    former = site_key(keys_path)
    assert bench.run("keys --rotate --json")[0]["behind"] == [7, 8]
    assert "under way" in bench.run("keys --rotate", code=2)
    assert key_on(keyed) != key_for(7, keys_path)
    bench.flash(keyed)
    assert key_on(keyed) == key_for(7, keys_path)
    assert "the former key: 8;" in bench.run("keys --retire", code=2)
    assert former not in bench.run("keys") + bench.notes
    assert "behind" not in bench.run("keys --revoke 8 --retire --json")[0]
    assert former not in keys_path.read_text()
    assert json.loads(keys_path.read_text())["version"] == 1


def test_a_central_listener_takes_either_keys_mac_during_a_rotation():
    former, body = Keyring.new(), {"stream": "a", "last": 1, "online": True}
    rotated = former.rotated()
    tags = [Signer(lambda keys=keys: keys).mac(body) for keys in (former, rotated, Keyring.new())]
    assert [Signer(lambda: rotated).check(body, tag) for tag in tags] == ["proven"] * 2 + ["forged"]
