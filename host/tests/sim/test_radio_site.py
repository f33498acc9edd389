"""Sharing the air: budgets, priorities, gateways, and the standard scene."""

import json

import numpy as np
import pytest

from benchmarks.rigs.radio_trial import run_trial, track_error
from host.tests.rigs.link_rig import EPOCH, RADIOS, RadioRig
from radhost.cli import main
from radhost.events.observations import Observations
from radhost.files.passes import read_recording
from radhost.links.port import Chunk
from radhost.links.wire import downlink
from radhost.sim.air import Air, Impairments
from radhost.sim.radio_link import RadioLink
from radhost.sim.scene import SceneOptions, make_scene
from radhost.sim.serial_world import PORT
from radnode.node.session import Session
from radnode.settings import Settings, SettingsError
from radproto import datagram, gateway, messages
from radproto.framing import frame


def kinds(burst):
    return [kind for kind, _ in datagram.Uplink(burst.data).messages()]


def test_the_standard_scene_at_sf7_with_a_fifth_lost():
    scenes = [make_scene(SceneOptions(seed=seed)) for seed in range(3)]
    trials = [
        run_trial(scene, RadioLink(impairments=Impairments(loss=0.2), seed=seed))
        for seed, scene in enumerate(scenes)
    ]
    delays = np.concatenate([trial.delays for trial in trials])
    errors = np.concatenate([trial.live_errors for trial in trials])
    assert np.isfinite(delays).all()
    assert np.mean(delays <= 30) >= 0.95
    assert np.mean(np.abs(errors) <= 0.005) >= 0.99
    for scene, trial in zip(scenes, trials, strict=True):
        radio = trial.radio
        assert (trial.extra, radio.undelivered) == (0, 0)
        assert radio.collided > 0
        assert 0 < max(radio.busiest_node, radio.busiest_gateway) <= 0.01
        assert track_error(scene, radio.replayed) <= 1.1 * track_error(scene, trial.wired)


@pytest.mark.parametrize(
    ("link", "sf", "frequency_khz", "duty"),
    [("lora", 12, None, 0.01), ("lora", 7, 864_000, 0.001), ("reyax", 9, None, 0.01)],
)
def test_under_endless_passes_each_sender_fills_its_duty_cycle_and_no_more(
    link, sf, frequency_khz, duty
):
    rig = RadioRig(link, sf=sf, frequency_khz=frequency_khz)
    for node in range(1, 5):
        rig.boot(np.arange(10.0 + node, 4500, 9), node=node)
    rig.run(4500)
    nodes = [board.antenna.busiest_hour_s / 3600 for board in rig.world.nodes.values()]
    assert 0.7 * duty < min(nodes) <= max(nodes) <= duty
    assert 0.4 * duty < rig.world.antennas[0].busiest_hour_s / 3600 <= duty


def test_a_gateway_keeps_its_duty_cycle_whatever_the_host_asks():
    rig = RadioRig("lora")
    transmit = gateway.Transmit()
    transmit.data = bytes(180)
    for _ in range(200):
        rig.world.gateways[PORT].write(downlink(0, 0, transmit))
        rig.run(0.5)
    rig.world.replace_station(None)
    assert 35 < rig.world.antennas[0].busiest_hour_s <= 36


def test_in_us915_no_packet_outlasts_the_dwell():
    rig = RadioRig("lora", sf=10, region="us915")
    rig.boot(np.arange(10.0, 60, 2))

    def talk(request, now):
        response = messages.Response(token=request.token)
        response.data = bytes(180)
        return response

    rig.node().answer = talk
    rig.run(300)
    rig.send(messages.Request(token=1))
    rig.run(5)
    assert len(rig.of("pass")) == 25
    assert 0.37 < rig.world.nodes[1].antenna.longest_s <= 0.4
    with pytest.raises(SettingsError, match="lower sf"):
        RadioRig("lora", sf=12, region="us915").boot()


def test_exits_go_before_enters_and_enters_before_a_status():
    rig = RadioRig("lora")
    rig.boot([100.0 + 2 * i for i in range(6)])
    rig.run(99)
    antenna, known = rig.world.nodes[1].antenna, len(rig.recorded_up)
    antenna.busy_until = 300  # By then everything is due at once.
    rig.run(240)
    exit_, enter, status = messages.Exit.KIND, messages.Enter.KIND, messages.Status.KIND
    packets = map(kinds, rig.recorded_up[known:])
    # History that rides with a status is a part of it.
    order = [kind for one in packets for kind in ([status] if one[0] == status else one)]
    assert [kind for kind in order if kind != status] == [exit_] * 6 + [enter] * 6
    assert order[0] == exit_
    assert status in order


def test_a_spent_budget_keeps_room_for_an_exit():
    rig = RadioRig("lora")
    rig.boot([100.0])
    rig.run(90)
    budget, known = rig.node().budget, len(rig.recorded_up)
    budget.spend(1000 * (budget.hourly_ms * 91 // 100 - budget.used_ms))
    rig.run(400)
    assert [kinds(burst)[0] for burst in rig.recorded_up[known:]] == [messages.Exit.KIND]


def test_acknowledgements_are_batched():
    rig = RadioRig("lora")
    for node in range(1, 9):
        rig.boot([100.0], node=node)
    rig.run(99)
    known = len(rig.recorded_down)
    rig.run(60)
    sent = rig.recorded_down[known:]
    served = [sum(bool(datagram.orders_for(one.data, n)) for n in range(1, 9)) for one in sent]
    assert not any(len(board.node.outbox) for board in rig.world.nodes.values())
    assert max(served) >= 3


def test_a_long_pass_is_reported_ever_less_often_and_leaves_no_gap_in_the_numbers():
    rig = RadioRig("lora")
    rig.boot(np.arange(100, 1000, 0.5))
    rig.run(1300)
    gaps = np.diff([one["until"] for one in rig.of("progress")])
    events = [one for one in rig.records if "seq" in one]
    assert 5 <= len(gaps) <= 10
    assert gaps[0] < 60 < gaps[-1] < 150
    assert sorted(one["seq"] for one in events) == list(range(len(events)))


def test_a_passing_fault_outlives_the_loss_of_its_status():
    rig = RadioRig("lora")
    rig.boot()
    rig.run(200)
    rig.set_open(False, True)
    known = len(rig.recorded_up)
    rig.node().radio.resets += 1
    rig.run_until(lambda: len(rig.recorded_up) > known)
    rig.set_open(True, True)
    rig.run(300)
    assert [one["fault"] for one in rig.of("fault")] == ["radio_reset"]
    assert rig.of("status")[-1]["faults"] == []


def test_lost_statuses_make_no_node_silent_but_a_dead_one_is():
    rig = RadioRig("lora", impairments=Impairments(loss=0.3))
    for node in range(1, 6):
        rig.boot(node=node)
    rig.run(5000)
    assert rig.of("fault") == []
    rig.switch_off(3)
    rig.run(1500)
    assert [(one["fault"], one["node"]) for one in rig.of("fault")] == [("silent", 3)]


def test_two_gateways_on_one_listener_give_each_pass_once():
    rig = RadioRig("lora", impairments=Impairments(loss=0.3))
    rig.link.install(rig.world, "second")
    pulses = [300.0 + 10 * i for i in range(20)]
    rig.boot(pulses)
    rig.run(600)
    found = sorted(one["enter"] + 0.5 - EPOCH for one in rig.of("pass"))
    assert found == pytest.approx(pulses, abs=0.005)
    assert {one.arrival.port for one in rig.store.frames()} == {PORT, "second"}
    assert not any(one["replayed"] for one in rig.of("rejects"))


@pytest.mark.parametrize("link", RADIOS)
def test_the_signal_is_stored_and_shown(link):
    rig = RadioRig(link)
    rig.boot([60.0])
    rig.run(80)
    [one] = rig.of("pass")
    *_, last = rig.store.frames()
    assert one["rssi"] == last.arrival.rssi == rig.world.nodes[1].antenna.rssi
    assert one["snr"] == (None if link == "ebyte" else min(one["rssi"] + 117, 10))


def test_recordings_cannot_spend_the_gateways_budget_on_beacons():
    rig = RadioRig("lora")
    rig.set_open(False, False)
    rig.boot()
    rig.run(60)
    rig.switch_off()
    rig.set_open(True, True)
    while rig.now < 1500:
        rig.play_up(rig.recorded_up[0])
        rig.run(1)
    assert 2 < rig.world.antennas[0].busiest_hour_s < 0.25 * 0.01 * 1500


def test_overlapping_packets_are_both_lost_even_to_their_senders():
    air = Air(Impairments(), 0)
    one, other, listener = air.antenna(), air.antenna(), air.antenna()
    for start, antenna, data in [(0, one, b"a"), (0.09, other, b"b"), (0.2, one, b"c")]:
        antenna.transmit(data, 0.1, start)
    air.run_until(1)
    assert [[got.data for got in a.caught] for a in (one, other, listener)] == [[], [b"c"], [b"c"]]
    assert (air.packets, air.collided) == (3, 2)


@pytest.mark.parametrize("background", [np.arange(5000, 5100), []], ids=["quiet", "never quiet"])
def test_replay_by_radio_keeps_the_logs_time_base(tmp_path, capsys, background):
    log = tmp_path / "pulses.csv"
    times = sorted([*background, *np.arange(5040.01, 5045, 0.02)])
    log.write_text("node,time_s\n" + "".join(f"4,{t}\n" for t in times))

    def passes(*flags):
        assert main(["replay", str(log), "--threshold", "10", "--json", *flags]) == 0
        records = map(json.loads, capsys.readouterr().out.splitlines())
        return [one for one in records if one["type"] == "pass"]

    [wired], [radio] = passes(), passes("--link", "lora", "--loss", "0.3", "--sf", "8")
    assert radio == pytest.approx(wired, abs=0.005)
    assert radio["enter"] != wired["enter"]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("demo --loss 0.2", "--loss goes with a radio's --link"),
        ("demo --link lora --frequency-khz 915000", "863000 to 870000"),
        ("demo --link lora --region us915 --sf 12", "lower sf"),
        ("demo --link reyax --sf 12", "up to sf 9"),
        ("listen nowhere --sf 9", "--sf goes with --modem"),
        ("listen nowhere --modem reyax", "needs its --region"),
    ],
)
def test_an_impossible_link_is_refused(arguments, complaint, capsys):
    assert main(arguments.split()) == 2
    assert complaint in capsys.readouterr().err


def test_a_packet_from_an_ebyte_that_gives_no_rssi_is_not_lost():
    rig = RadioRig("open ebyte")
    data, _ = Session(1, 1, None).seal(90_000, [(1, messages.Enter(enter=80_000).pack())])
    assert rig.station.receive([Chunk(PORT, EPOCH, frame(data))], 0)[1] == []
    rig.run(2)
    assert [one["node"] for one in rig.of("enter")] == [1]


def test_after_a_busy_hour_a_new_listener_can_still_set_its_challenge():
    rig = RadioRig("lora")
    board = rig.world.gateways[PORT]
    board.gateway.budget.spend(32_000_000)
    rig.boot([*np.arange(20.0, 1000, 12), 1100.0])
    rig.run(1010)
    assert 32_300 < board.gateway.budget.used_ms < 32_500
    rig.restart_listener()
    rig.run(600)
    assert rig.of("pass")[-1]["enter"] + 0.5 - EPOCH == pytest.approx(1100, abs=0.01)


def test_the_hosts_account_follows_the_gateways_down_as_well_as_up():
    rig = RadioRig("lora")
    budget = rig.world.gateways[PORT].gateway.budget
    for used_ms in (35_000, 1000):
        budget.correct(used_ms)
        rig.run(11)
        assert rig.port.downlink().budget.used_ms == pytest.approx(used_ms, abs=50)


def test_a_busy_node_answers_calls_and_calls_take_only_their_share():
    rig = RadioRig("lora")
    rig.boot(status_s=14400)
    budget = rig.node().budget
    budget.correct(16_000)
    for _ in range(100):
        rig.transmit(datagram.call(bytes(4), 1))
    assert 0.19 * 36_000 < budget.used_ms - 16_000 <= 0.2 * 36_000 + 140  # And a regular one.


@pytest.mark.parametrize(
    "channel", [{"region": "eu868", "frequency_khz": 868_900}, {"region": "us915"}]
)
def test_a_channel_that_could_carry_no_status_is_refused_with_the_settings(channel):
    with pytest.raises(SettingsError, match="lower sf"):
        Settings({"node": 1, "radio": "sx1262", "sf": 12, **channel})


def test_saved_output_gives_a_watch_across_lost_statuses_as_the_database_does(tmp_path):
    rig = RadioRig("lora")
    rig.boot(np.arange(0.5, 1200), threshold=10, background_cps=1)
    for is_open, seconds in [(True, 300), (False, 650), (True, 200)]:
        rig.set_open(is_open, True)
        rig.run(seconds)
    saved = tmp_path / "listen.json"
    saved.write_text("".join(json.dumps(record) + "\n" for record in rig.records))
    [stored] = Observations.whole(rig.store).watches.everything()
    [read] = read_recording(saved)[1]
    assert stored.end - stored.start > 800
    assert (read.start, read.end) == pytest.approx((stored.start, stored.end), abs=0.01)


@pytest.mark.parametrize(("up_at", "told"), [(1.0, [True]), (5.0, [False, True])])
def test_a_gateway_gives_its_radio_time_to_start_and_tells_when_it_has(up_at, told):
    rig, said = RadioRig("lora"), []
    board, review = rig.world.gateways[PORT], rig.station.review
    rig.station.review = lambda *times: said.extend(review(*times)) or []
    board.radio.is_up = False
    rig.run(up_at)
    board.radio.is_up = True
    rig.run(9 - up_at)
    assert [one["up"] for one in said] == told
