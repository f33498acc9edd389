import json
import os
import stat
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from radhost.cli import main
from radhost.device.flashing.keying import Keying
from radhost.links.keys import HostKey, Keyring, read_keys
from radproto.datagram import Key

SECRET = bytes(range(100, 132))
ROTATING = f'"version": 2, "former_key": "{SECRET.hex()}", "behind": [Infinity]'
TEXT = json.dumps({"version": 1, "site_key": SECRET.hex(), "nodes": {"7": "keyed", "12": "open"}})


@pytest.fixture
def write(keys_path):
    def write(data, mode=0o600):
        keys_path.parent.mkdir(exist_ok=True)
        keys_path.write_bytes(data)
        keys_path.chmod(mode)

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_standings_are_shown_and_the_key_is_not(write, keys_path, capsys, encoding):
    write(TEXT.encode(encoding))
    fingerprint = Keyring(SECRET).fingerprint()
    assert main(["keys"]) == main(["keys", "--json"]) == 0
    *lines, record = capsys.readouterr().out.splitlines()
    assert lines == [
        f"file         {keys_path}",
        f"fingerprint  {fingerprint}",
        "node 7       keyed",
        "node 12      open",
    ]
    assert json.loads(record) == {
        "type": "keys",
        "path": str(keys_path),
        "fingerprint": fingerprint,
        "nodes": [{"node": 7, "standing": "keyed"}, {"node": 12, "standing": "open"}],
    }


def test_with_no_file_its_place_is_shown_and_nothing_is_made(keys_path, capsys):
    assert main(["keys"]) == main(["keys", "--json"]) == 0
    text, record = capsys.readouterr().out.splitlines()
    assert text.startswith(f"{keys_path}: there is no key file")
    assert json.loads(record)["fingerprint"] is None
    assert main(["keys", "--revoke", "7"]) == 2
    assert not keys_path.parent.exists()


def test_revoking_keeps_the_rest(write, keys_path, capsys):
    write(TEXT.encode())
    assert main(["keys", "--revoke", "7", "--revoke", "9"]) == 0
    assert "Node 9 is revoked. It was not listed." in capsys.readouterr().err
    keyring = read_keys(keys_path)
    assert keyring.nodes == {7: "revoked", 9: "revoked", 12: "open"}
    assert keyring.fingerprint() == Keyring(SECRET).fingerprint()
    assert stat.S_IMODE(keys_path.stat().st_mode) == 0o600


@pytest.mark.parametrize(
    ("text", "mode", "complaint"),
    [
        (TEXT, 0o644, "run `chmod 600"),
        (TEXT[:-9], 0o600, "line 1: this is not a key file's JSON"),
        (f'["{SECRET.hex()}"]', 0o600, "this is not a radhost key file"),
        (TEXT.replace('"version": 1', ROTATING), 0o600, "this is not a radhost key file"),
        (TEXT.replace('"version": 1', '"version": 3'), 0o600, "needs a newer radhost"),
        (TEXT.replace(SECRET.hex(), SECRET.hex()[:-2]), 0o600, "not 64 hex digits"),
        (TEXT.replace("open", "stolen"), 0o600, "node 12 must be exactly keyed, open or revoked"),
        (TEXT.replace('"12"', '"0"'), 0o600, "from 1 to 65535"),
        (TEXT.replace('"12"', '"7"'), 0o600, "twice"),
        (TEXT.replace('"12"', '"07"'), 0o600, "twice"),
    ],
)
def test_a_bad_file_is_neither_quoted_nor_replaced(write, keys_path, capsys, text, mode, complaint):
    write(text.encode(), mode)
    assert main(["keys", "--revoke", "7"]) == 2
    error = capsys.readouterr().err
    assert complaint in error
    assert SECRET.hex()[:16] not in error
    assert keys_path.read_text() == text


def test_flashes_at_once_share_one_site_key_and_lose_no_entry(keys_path):
    nodes, said = range(1, 9), []
    together = threading.Barrier(len(nodes))

    def give_key(node):
        keying, settings = Keying(keys_path, False, said.append), {"node": node, "auth": "on"}
        together.wait(30)
        key = json.loads(keying.key_file(settings))["key"]
        together.wait(30)
        keying.before_change(settings)
        return key

    with ThreadPoolExecutor(len(nodes)) as pool:
        given = list(pool.map(give_key, nodes))
    keyring = read_keys(keys_path)
    assert given == [keyring.node_secret(node).hex() for node in nodes]
    assert keyring.nodes == dict.fromkeys(nodes, "keyed")
    assert len(said) == 1


def test_a_revocation_leaves_the_file_to_its_owner(write, keys_path):
    """Only root could give it away. For any other user, this holds by itself."""
    write(TEXT.encode())
    owner = os.geteuid() or 65534
    os.chown(keys_path, owner, -1)
    assert main(["keys", "--revoke", "7"]) == 0
    assert (keys_path.stat().st_uid, read_keys(keys_path).nodes[7]) == (owner, "revoked")


@given(st.binary(min_size=32, max_size=32), st.binary(max_size=200), st.integers(0, 8))
def test_the_hosts_key_is_the_nodes(secret, data, size):
    mac = Key(secret).mac(data)
    assert HostKey(secret).mac(data) == mac
    assert HostKey(secret).vouches(data, mac[:size]) == (size == 8)
    assert not HostKey(secret).vouches(data + b"x", mac)
