"""Only the operator can write on the page, and programs can read the site's state."""

import json
import re
from contextlib import closing
from email.message import Message
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect

from host.tests.rigs.alarm_rig import incident
from host.tests.rigs.mqtt_rig import Mosquitto, Onlooker, wait_until
from host.tests.rigs.page_rig import NOW, Served, fault, status
from radhost.model.site import Node, Site
from radhost.web.metrics import metrics_text
from radhost.web.operator import refusal

KEY = "correct-horse-battery"
OWN = {"Host": "localhost:8470", "Origin": "http://localhost:8470", "X-Radhost-Key": ""}


@pytest.mark.parametrize(
    ("changes", "peer", "key", "may"),
    [
        ({}, "127.0.0.1", None, True),
        ({}, "::ffff:127.0.0.1", None, True),
        ({}, "192.0.2.7", None, False),
        ({"X-Radhost-Key": None}, "127.0.0.1", None, False),
        ({"Origin": "http://localhost:9"}, "127.0.0.1", None, False),
        ({"Host": "a.test", "Origin": "http://a.test"}, "127.0.0.1", None, False),
        ({"X-Forwarded-For": "192.0.2.7"}, "127.0.0.1", None, False),
        ({}, "127.0.0.1", KEY, False),
        ({"X-Radhost-Key": KEY}, "192.0.2.7", KEY, True),
        ({"X-Radhost-Key": KEY[:-1] + "é"}, "192.0.2.7", KEY, False),
        ({"X-Radhost-Key": KEY, "Sec-Fetch-Site": "cross-site"}, "192.0.2.7", KEY, False),
    ],
)
def test_who_may_write(changes, peer, key, may):
    headers = Message()
    for name, value in (OWN | changes).items():
        if value is not None:
            headers[name] = value
    assert (refusal(headers, peer, key) is None) == may


def post(served, body, **headers):
    with closing(HTTPConnection("127.0.0.1", served.port, timeout=30)) as connection:
        connection.request("POST", "/remark", body, {"X-Radhost-Key": ""} | headers)
        return connection.getresponse().status


def test_a_bad_remark_is_refused_whole(served, capsys):
    served.say(incident(1, NOW))
    good = {"session": served.server.situation.session, "alarms": [[1, 1]], "note": "\ud800"}
    bad = [
        {"alarms": one} for one in ([], [[1, 1], [2, 1]], [[1, 2]], [[True, 1]], [1], "ab", None)
    ]
    bad += [{"session": "old"}, {"by": 7}, {"label": "x" * 61}]
    bodies = [*(json.dumps(good | one) for one in bad), "[]", "[" * 60_000, "\xff", ""]
    assert [post(served, body) for body in bodies] == [400] * len(bodies)
    assert post(served, json.dumps(good), Origin="http://a.test") == 403
    assert served.remarks == []
    assert post(served, json.dumps(good)) == 200
    assert [(one["by"], one["note"]) for one in served.remarks] == [("someone at 127.0.0.1", "?")]
    assert capsys.readouterr().err == ""


def test_the_page_asks_for_the_key_once_and_is_inert_in_a_frame(browser):
    with closing(Served(key=KEY)) as served, browser.new_page() as page:
        served.say(incident(1, NOW))
        page.set_content(f'<iframe src="{served.url}" width="900" height="900"></iframe>')
        expect(page.frame_locator("iframe").locator("#state")).to_contain_text("ALARM")
        expect(page.frame_locator("iframe").locator("#acknowledge")).to_be_hidden()
        page.goto(served.url)
        page.locator("#acknowledge").click()
        expect(page.locator("#refusal")).to_contain_text(
            "Not saved. This needs the operator's key."
        )
        page.get_by_label("Operator's key").fill(KEY)
        page.get_by_text("Try again").click()
        expect(page.locator("#refusal")).to_be_hidden()
        served.say(incident(2, NOW))
        page.reload()
        page.locator("#acknowledge").click()
        expect(page.locator("#acknowledge")).to_be_hidden()
    assert [one["alarm"] for one in served.remarks] == [1, 2]


def test_metrics_give_each_node_and_no_stale_rate():
    with closing(Served(Site({1: Node(0, 0, 'a"\\\n'), 2: Node(9, 0), 3: Node(0, 9)}))) as served:
        served.say(status(1, rate=3.6), status(2), fault(2, "silent"), incident(4, NOW))
        lines = metrics_text(served.server.situation, 0.0).splitlines()
    values = dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    one = r'{node="1",name="a\"\\\n"}'
    assert [value for name, value in values.items() if "node_up" in name] == ["1", "0", "0"]
    assert [name for name in values if "pulses" in name] == [f"radhost_node_pulses_per_second{one}"]
    assert float(values[f"radhost_node_dose_rate_sieverts_per_second{one}"]) == pytest.approx(1e-9)
    totals = [values[f"radhost_alarms_{name}"] for name in ("open", "unacknowledged", "total")]
    assert totals == ["1", "1", "4"]


def test_a_real_listeners_alarm_reaches_a_broker_and_home_assistants_topics(
    tmp_path, wire, service
):
    (tmp_path / "nodes.csv").write_text("node,x,y,name,tube\n1,0,0,Gate,sbm-20\n")
    with closing(Mosquitto(tmp_path).start()) as broker, closing(Onlooker(broker, "#")) as onlooker:
        listener = service("tty", "--site", "nodes.csv", "--publish", f"{broker.url}?name=north")
        listener.wait_for("status")
        wire.see_a_source()
        [site, gate] = wait_until(lambda: len(found := configs(onlooker)) == 2 and found)
        wait_until(lambda: onlooker.under(site["state_topic"])[-1]["alarm"])
        assert wait_until(lambda: onlooker.under("radhost/north/alarm/1"))[0]["nodes"] == [1]
        wait_until(lambda: onlooker.under(gate["state_topic"])[-1]["rate"])
        state = onlooker.under(gate["state_topic"])[-1]
    assert (gate["device"]["name"], gate["device"]["via_device"]) == (
        "Gate",
        *site["device"]["identifiers"],
    )
    assert state["dose_rate"] == pytest.approx(0.3 * 60 / 106, rel=0.01)
    for entity in gate["components"].values():
        assert re.search(r"value_json\.(\w+)", entity["value_template"])[1] in state


def configs(onlooker):
    latest = {one.topic: one.payload for one in onlooker.messages if one.topic.endswith("/config")}
    return [json.loads(payload) for payload in latest.values()]
