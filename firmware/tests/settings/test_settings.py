import pytest

from radnode.settings import Settings, SettingsError, clashes


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"node": None}, "node is missing"),
        ({"node": 0}, "node must be from 1 to 65535"),
        ({"node": "3"}, "node must be a number"),
        ({"node": True}, "node must be a number"),
        ({"threshold": 2.5}, "whole number"),
        ({"hold_ms": float("nan")}, "hold_ms must be from"),
        ({"edge": "both"}, "falling, rising"),
        ({"treshold": 5}, "no such setting: treshold"),
        ({"pin": "2"}, "pin must be a number"),
        ({"pin": ""}, "pin must be a number"),
        ({"tx_pin": 4}, "both tx_pin and rx_pin"),
        ({"tube": "sbm20"}, "none, sbm-20, j305"),
        ({"lockout_us": -1}, "lockout_us must be from 0"),
        ({"led_pin": 2}, "led_pin 2 is already in use"),
        ({"version": 2}, "newer firmware"),
    ],
)
def test_bad_settings_are_named(values, complaint):
    with pytest.raises(SettingsError, match=complaint):
        Settings({"node": 1} | values)


def test_a_tube_sets_what_was_not_given():
    settings = Settings({"node": 1, "tube": "sbm-20", "lockout_us": 0})
    assert (settings.dead_time_us, settings.lockout_us) == (190, 0)
    settings = settings.changed({"tube": "j305", "lockout_us": None})
    assert (settings.dead_time_us, settings.lockout_us) == (100, 120)
    assert settings.given() == {"version": 1, "node": 1, "tube": "j305"}


def test_a_clash_that_a_released_node_ran_with_is_still_read_and_can_be_named():
    settings = Settings({"node": 1, "pin": 4, "uart": 1})
    assert clashes(settings.pins("rp2")) == [("pin", "UART 1's usual TX")]
    assert clashes(settings.pins("esp32")) == []
