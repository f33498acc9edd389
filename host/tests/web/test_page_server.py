"""The page's server, as a plain HTTP client and the commands see it."""

import json
import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest

from host.tests.rigs.page_rig import MARKUP, SITE, status
from radhost.cli import main
from radhost.cli.options.page import take_address
from radhost.web.address import WebAddress, parse_address
from radhost.web.follower import Follower
from radhost.web.server import PageServer
from radhost.web.situation import LIVE_LIMITS, Situation


def ask(port, path, method="GET", **headers):
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("9000", "127.0.0.1", 9000),
        (":0", "127.0.0.1", 0),
        ("0.0.0.0", "0.0.0.0", 8470),
        ("pi.local:80", "pi.local", 80),
        ("[::1]:9000", "::1", 9000),
    ],
)
def test_an_address_may_leave_out_either_half(text, host, port):
    assert parse_address(text) == WebAddress(host, port)


@pytest.mark.parametrize("text", ["", "65536", "a:b", "::1", "http://a:1/", "a b", "a:-1", "٣"])
def test_a_bad_address_is_refused_in_one_line(text, capsys):
    assert main(["demo", "--web-address", text]) == 2
    assert capsys.readouterr().err.count("\n") == 1


def test_the_default_is_loopback():
    assert take_address({"web": True, "web_address": None}).host == "127.0.0.1"
    assert take_address({"web": False, "web_address": None}) is None


def test_a_busy_port_is_an_error_only_if_it_was_asked_for(served, capsys, tmp_path):
    db = tmp_path / "new.db"
    assert main(["listen", "loop://", "--db", str(db), "--web-address", str(served.port)]) == 2
    assert "already in use; give another --web-address" in capsys.readouterr().err
    assert not db.exists()
    usual = WebAddress(port=served.port, may_move=True)
    with closing(PageServer(usual, Situation("", None, None, LIVE_LIMITS))) as second:
        assert second.url not in (served.url, "http://127.0.0.1:0/")
        assert ask(second.server_address[1], "/")[0] == 200


def test_it_serves_no_file_and_its_state_cannot_be_written(served):
    before = ask(served.port, "/state")
    for method in ("POST", "PUT", "DELETE", "PATCH"):
        assert ask(served.port, "/state", method)[0] == 501
    for path in ("/radhost.db", "/../pyproject.toml", "/static/main.js", "/state/"):
        assert ask(served.port, path)[0] == 404
    assert ask(served.port, "/state?revision=x")[0] == 400
    assert ask(served.port, "/", "HEAD") == (200, b"")
    assert ask(served.port, "/state") == before
    assert json.loads(before[1])["site"][2]["name"] == MARKUP


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("localhost:9", 200),
        ("[::1]", 200),
        ("elsewhere.test", 403),
        ("127.0.0.1.test", 403),
        ("[", 403),
    ],
)
def test_on_loopback_it_answers_only_to_loopback_names(served, name, code):
    assert ask(served.port, "/state", Host=name)[0] == code


def test_clients_that_say_nothing_or_nonsense_hold_up_no_other(served, capsys):
    address = "127.0.0.1", served.port
    idle = [socket.create_connection(address) for _ in range(8)]
    for _ in range(100):  # More than it serves at once, so each must give its place back.
        with socket.create_connection(address) as rude:
            rude.sendall(b"\x00\xff nonsense\r\n\r\n")
            while rude.recv(4096):
                pass
    assert ask(served.port, "/state")[0] == 200
    for one in idle:
        one.close()
    assert capsys.readouterr().err == ""


def test_a_listeners_loop_feeds_it_and_shows_that_it_turns(monkeypatch):
    clock = [0.0]
    monkeypatch.setattr("radhost.web.server.time.monotonic", lambda: clock[0])
    with closing(PageServer(WebAddress(port=0), Situation("", SITE, None, LIVE_LIMITS))) as server:
        assert json.loads(server.state("", 0))["mode"] == "starting"
        Follower(server.situation).show([status(1)])
        server.desk.step(0, 0, True)
        clock[0] += 7
        state = json.loads(server.state("", 0))
    assert (state["mode"], state["stalled"], len(state["changes"])) == ("live", 7, 1)
    assert server.mode == "stopped"
