"""What every link must do, from the real node to the real listener and back."""

import pytest

from host.tests.rigs.link_rig import EPOCH, LINKS, RADIOS, RadioRig, rig_for
from radhost.errors import UserError
from radhost.sim.air import Impairments
from radproto import messages

# A modem's own delays are in its times: three idle bytes at 9600 baud, for one.
TOLERANCES_S = {"ebyte": 0.008}


@pytest.fixture(params=LINKS)
def rig(request):
    made = rig_for(request.param)
    made.tolerance_s = TOLERANCES_S.get(request.param, 0.005)
    return made


def middles(passes):
    return sorted((one["enter"] + one["exit"]) / 2 - EPOCH for one in passes)


def test_each_pass_arrives_once_at_its_true_time_and_is_acknowledged(rig):
    pulses = [100.0, 130.5, 133.0, 200.25]
    rig.boot(pulses)
    rig.run(230)
    assert middles(rig.of("pass")) == pytest.approx(pulses, abs=rig.tolerance_s)
    assert len(rig.of("enter")) == len(rig.stored_passes()) == 4
    assert len(rig.node().outbox) == 0
    assert {one["keyed"] for one in rig.of("pass") + rig.of("status")} == {rig.is_keyed}
    assert rig.of("fault") == []


def test_a_pass_just_after_the_start_of_both_ends_arrives(rig):
    rig.boot([1.0])
    rig.run(30)
    assert middles(rig.of("pass")) == pytest.approx([1.0], abs=0.02)


def test_all_byte_values_pass_both_ways(rig):
    asked = []

    def echo(request, now):
        asked.append(request.data)
        response = messages.Response(token=request.token)
        response.data = request.data[::-1]
        return response

    rig.boot()
    rig.node().answer = echo
    rig.run_until(lambda: rig.of("status"))
    pieces = [bytes(range(start, start + 128)) for start in (0, 128)]
    for token, piece in enumerate(pieces):
        request = messages.Request(token=token, code=1)
        request.data = piece
        rig.send(request)
        rig.run(3)
    answers = [one.decoded.message for one in rig.frames]
    assert asked == pieces
    assert [one.data[::-1] for one in answers if isinstance(one, messages.Response)] == pieces


@pytest.mark.parametrize(("up", "down"), [(False, False), (True, False), (False, True)])
def test_an_outage_either_way_loses_and_doubles_nothing(rig, up, down):
    pulses = [110.0 + 7 * i for i in range(12)]
    rig.boot(pulses)
    rig.run(100)
    rig.set_open(up, down)
    rig.run(150)
    assert len(rig.node().outbox) == 24
    rig.set_open(True, True)
    rig.run_until(lambda: not len(rig.node().outbox))
    assert middles(rig.of("pass")) == pytest.approx(pulses, abs=2 * rig.tolerance_s)


def test_what_could_not_be_stored_is_not_acknowledged(rig, monkeypatch):
    rig.boot([100.0])
    rig.run(99)

    def refuse_events(batch):
        if any(heard and isinstance(heard.message, messages.Event) for _, heard in batch):
            raise UserError("full")
        return save(batch)

    save = rig.store.save
    monkeypatch.setattr(rig.store, "save", refuse_events)
    failures = 0
    while rig.now < 130:
        try:
            rig.run(1)
        except UserError:
            failures += 1
    assert failures >= 2
    assert len(rig.node().outbox) == 2


def test_each_end_can_restart_under_the_other(rig):
    pulses = [100.0, 200.0, 300.0]
    rig.boot(pulses)
    rig.run(150)
    rig.boot(pulses, boot=2)
    rig.run(100)
    rig.restart_listener()
    rig.run(100)
    assert middles(rig.of("pass")) == pytest.approx(pulses, abs=rig.tolerance_s)
    assert [one["fault"] for one in rig.of("fault")] == ["reboot"]


@pytest.mark.parametrize("link", [*RADIOS, "open lora"])
def test_loss_duplicates_and_reordering_change_no_pass(link):
    rig = RadioRig(link, impairments=Impairments(loss=0.2, duplicates=0.3, reordering=0.3))
    pulses = [600.0 + 20 * i for i in range(20)]
    rig.boot(pulses)
    rig.run(1200)
    stored = [(one.enter + one.exit) / 2 - EPOCH for one in rig.stored_passes()]
    assert sorted(stored) == pytest.approx(pulses, abs=TOLERANCES_S.get(link, 0.005))
    assert len(rig.of("pass")) == 20
    assert rig.port.rejects.counts["replayed"] > 0
