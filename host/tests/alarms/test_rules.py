"""Rules and messages: who is told what of an incident, and when."""

import pytest

from host.tests.rigs.alarm_rig import incident
from host.tests.rigs.page_rig import NOW, track
from radhost.alarms.alerts import Alerts
from radhost.alarms.courier import Courier, Delivery, Outcome
from radhost.alarms.ledger import Recipients
from radhost.alarms.message import Message
from radhost.alarms.rules_file import read_rules
from radhost.cli import main
from radhost.errors import UserError
from radhost.listen.audience import Session
from radhost.model.records import outage_record
from radhost.model.site import Node, Site
from radhost.model.tubes import USUAL_TUBE
from radhost.store.database import Store

SITE = Site({1: Node(0, 0), 2: Node(50, 0)}, tubes=dict.fromkeys((1, 2), USUAL_TUBE))
# NOW is a Friday, at 09:00 in Berlin.
RULES = """version = 1
timezone = "Europe/Berlin"
cool_down = "10min"
[zones]
clinic = [1]
gate = [[40, -10], [60, -10], [60, 10], [40, 10]]
[[level]]
name = "patients"
quiet = true
zones = "clinic"
hours = ["Mon-Fri 07:00-18:00"]
[[level]]
name = "lasting"
duration = "5min"
[[level]]
name = "strong"
dose_rate = 20
[[level]]
name = "large"
activity = "10 GBq"
[escalation]
after = "15min"
"""


class Phone(Courier):
    gathers = True

    def __init__(self, name):
        self.name, self.got, self.problem = name, [], None

    def send(self, delivery):
        self.got += [delivery] * (self.problem is None)
        outcome = Outcome()
        outcome.set_result(self.problem)
        return outcome

    def take(self):
        got, self.got = self.got, []
        return [(one.kind, one.record.get("id"), one.record.get("level")) for one in got]


class Watch:
    def __init__(self, rules):
        self.guard, self.chief, self.now = Phone("guard"), Phone("chief"), NOW
        self.store, self._rules = Store(None, writable=True), rules
        self.restart()

    def restart(self):
        recipients = Recipients(people=["guard"], superiors=["chief"])
        self.alerts = Alerts([self.guard, self.chief], recipients, self._rules, SITE)
        self.alerts.begin(Session(self.store, self.now, lambda: None))

    def say(self, *records, wait_s=2):
        self.store.findings.save([one for one in records if one["type"] == "alarm"])
        self.store.logbook.keep(self.alerts.take(list(records), self.now, 0))
        for _ in range(wait_s):
            self.now += 1
            self.alerts.step(self.now, 0, True)
        return self.guard.take()


@pytest.fixture
def watch(save):
    return Watch(read_rules(save(RULES, "rules.toml"), SITE))


def remark(alarm, rank):
    said = {"t": NOW, "by": "Al", "label": None, "note": None}
    return {"type": "remark", "alarm": alarm, "rank": rank, **said}


def test_an_incident_is_one_message_and_one_more_at_its_end(watch):
    assert watch.say(incident(1, NOW)) == [("alarm", 1, "alarm")]
    assert watch.say(incident(1, NOW, end=NOW + 5), incident(1, NOW, end=NOW + 9)) == []
    watch.restart()
    assert watch.say(incident(1, NOW, final=True, cut=True), incident(1, NOW)) == []
    assert watch.say(incident(1, NOW, final=True)) == [("over", 1, "alarm")]
    assert watch.say(incident(1, NOW, final=True)) == []
    assert watch.store.findings.alarm(1)["zones"] == ["gate"]


@pytest.mark.parametrize(
    ("hours", "changes", "level"),
    [
        (0, {"x": 1}, None),
        (9, {"x": 1}, "alarm"),
        (24, {"x": 1}, "alarm"),
        (0, {"x": 1, "dose_rate": 25}, "strong"),
        (0, {"x": 1, "found_by": "saturated"}, "strong"),
        (0, {"start": NOW - 400}, "lasting"),
    ],
)
def test_a_level_goes_by_zone_hour_and_strength(watch, hours, changes, level):
    watch.now = NOW + 3600 * hours
    assert watch.say(incident(1, watch.now, **changes)) == [("alarm", 1, level)] * bool(level)


def test_a_level_that_rises_is_told_again_and_never_falls(watch):
    watch.say(incident(1, NOW))
    assert watch.say(incident(1, NOW, dose_rate=30)) == [("alarm", 1, "strong")]
    assert watch.say(track(1, NOW - 9, NOW) | {"activity": 2e10}) == [("alarm", 1, "large")]
    assert watch.say(incident(1, NOW, final=True)) == [("over", 1, "large")]


def test_the_cool_down_holds_back_only_what_is_no_worse_and_soon_over(watch):
    watch.say(incident(1, NOW), remark(1, 1))
    assert watch.say(incident(2, NOW), incident(2, NOW, final=True), incident(3, NOW)) == []
    assert watch.say(wait_s=600) == [("alarm", 3, "alarm")]
    assert watch.say(incident(4, watch.now, dose_rate=30)) == [("alarm", 4, "strong")]


@pytest.mark.parametrize(("ranks", "is_escalated"), [([], True), ([1], True), ([4, 1], False)])
def test_what_nobody_acknowledges_goes_higher_once_even_through_a_restart(
    watch, ranks, is_escalated
):
    watch.say(incident(1, NOW, dose_rate=30), *(remark(1, rank) for rank in ranks), wait_s=800)
    watch.restart()
    assert watch.chief.take() == []
    assert watch.say(wait_s=2000) == []
    assert watch.chief.take() == [("escalation", 1, "strong")] * is_escalated


def test_many_alarms_that_were_missed_for_hours_come_as_one_summary(save):
    watch = Watch(read_rules(save("version = 1"), SITE))
    watch.guard.problem = "has no network"
    watch.say(*(incident(n, NOW, final=True) for n in range(1, 13)))
    watch.now, watch.guard.problem = NOW + 7200, None
    watch.restart()
    watch.alerts.step(watch.now, 0, True)
    [summary] = watch.guard.got
    assert summary.headline.startswith("Late: 12 alarms were missed.")
    watch.say(wait_s=100)
    assert watch.store.debts.owed() == []


def test_a_node_that_comes_and_goes_does_not_delay_the_news_of_a_lost_port(watch):
    messages = 0
    for _ in range(40):
        start = watch.now
        messages += len(watch.say(outage_record("silent", start, None, "", 1), wait_s=30))
        messages += len(watch.say(outage_record("silent", start, watch.now, "", 1), wait_s=30))
    assert messages < 12
    lost = outage_record("port", watch.now, None, "unplugged", port="COM3")
    assert watch.say(lost, wait_s=7) == [("outage", None, None)]


@pytest.mark.parametrize(
    ("told", "title"),
    [
        ([(1, None), (1, 9)], "an outage is over"),
        ([(1, 9), (2, 9)], "2 outages are over"),
        ([(1, None), (2, 9)], "needs attention"),
        ([(1, 9), (1, None)], "needs attention"),
    ],
)
def test_a_title_goes_by_the_latest_news_of_each_outage(inbox, told, title):
    *others, last = (outage_record("silent", 1, end, "", node) for node, end in told)
    delivery = Delivery("outage", last, "", others=tuple((one, "") for one in others))
    assert Message("notify 1", inbox.url, "Yard", None).send(delivery).result(30) is None
    assert [one["title"] for one in inbox.messages] == [f"Yard: {title}"]


def test_an_alarm_waits_for_no_retry_once_another_message_has_got_through(watch):
    watch.guard.problem = "no network"
    watch.say(incident(1, NOW), wait_s=80)  # Its next try is nearly a minute away.
    watch.guard.problem = None
    told = watch.say(incident(2, watch.now, dose_rate=25), wait_s=3)
    assert told == [("alarm", 2, "strong"), ("alarm", 1, "alarm")]


def test_only_a_level_that_the_rules_name_is_told(watch):
    watch.alerts.take([incident(1, NOW), incident(2, NOW, dose_rate=25)], NOW, 0)
    said = [one.headline.partition(",")[0] for one in watch.store.debts.owed()]
    assert said == ["Alarm 1: a moving source", "Alarm 2: a moving source (strong)"]


def test_nodes_that_go_down_together_are_one_message(watch):
    watch.alerts.take([outage_record("silent", NOW, None, "", n) for n in (1, 2)], NOW, 0)
    for t in range(10):
        watch.alerts.step(NOW + t, 0, True)
    [message] = watch.guard.got
    assert [message.headline[:16], message.others[0][1][:16]] == [
        "Node 2 is silent",
        "Node 1 is silent",
    ]


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("version = 1", "", "begin it with version = 1"),
        ("version = 1", "version = 2", "needs a newer radhost"),
        ("cool_down", "cooldown", "has no key 'cooldown'"),
        ('"10min"', "10", "cool_down: '10' is not a length of time"),
        ("Berlin", "Bonn", "is not a timezone"),
        ("clinic = [1]", "clinic = [3]", "node 3 is not in the site"),
        ('zones = "clinic"', 'zones = "ward"', "there is no zone 'ward'"),
        ("07:00", "7am", "write hours like"),
        ("dose_rate = 20", 'dose_rate = "20"', "needs a number"),
        ("10 GBq", "10 GB", "level 'large': activity '10 GB': give a number and a unit"),
        ("quiet = true", "quiet = true\ndose_rate = 1", "a quiet level takes only"),
        ("[zones]", "[zones", "line 4"),
    ],
)
def test_a_rule_that_could_be_misread_is_refused(save, old, new, complaint):
    with pytest.raises(UserError, match=r"^rules\.toml: ") as refusal:
        read_rules(save(RULES.replace(old, new), "rules.toml"), SITE)
    assert complaint in str(refusal.value)


def test_a_nodes_name_cannot_call_a_channel_or_become_a_link(inbox):
    headline = "@everyone <b>Gate</b> [here](http://a.test)"
    phone = Message("notify 1", inbox.url, "Yard", None)
    assert phone.send(Delivery("alarm", incident(1, NOW), headline)).result(30) is None
    [message] = inbox.messages
    assert "Gate" in message["message"]
    assert not [one for one in ("@everyone", "<b>", "](") if one in message["message"]]


def test_one_command_sends_a_test_and_no_error_repeats_a_url(inbox, capsys):
    assert main(["notify", inbox.url]) == 0
    inbox.status = 404
    assert main(["notify", inbox.url, "-vv"]) == 1
    assert main(["notify", "nothing://s3cret"]) == 2
    assert [one["title"] for one in inbox.messages] == ["radhost: test"]
    assert "s3cret" not in "".join(capsys.readouterr())


def test_a_replay_sends_one_message_for_each_incident(inbox, radhost):
    radhost("simulate . --passages 2 --activity 8GBq --lead 900 --nodes 6")
    records = radhost(
        "replay pulses.csv --site nodes.csv --json --method counts --notify", inbox.url
    )
    assert len([one for one in records if one["type"] == "alarm"]) == len(inbox.messages) == 2
    assert all("µSv/h" in one["message"] and "From " in one["message"] for one in inbox.messages)
