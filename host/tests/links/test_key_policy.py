"""Who must show a key, whether a frame comes by wire, by air or through a broker."""

import pytest

from radhost.links.key_policy import KeyPolicy
from radhost.links.keys import Keyring

KEYED, OPEN, REVOKED, ONCE_KEYED, STRANGER = range(1, 6)
KEYS = Keyring(bytes(32), {KEYED: "keyed", OPEN: "open", REVOKED: "revoked"})


@pytest.mark.parametrize(
    ("node", "by_wire", "by_air", "with_its_key"),
    [
        (KEYED, "untagged", "untagged", None),
        (OPEN, None, None, None),
        (REVOKED, "revoked", "revoked", "revoked"),
        (ONCE_KEYED, "untagged", "untagged", None),
        (STRANGER, None, "untagged", None),
    ],
)
def test_a_broker_is_no_way_round_the_rule_for_a_wire(node, by_wire, by_air, with_its_key):
    policy = KeyPolicy(KEYS, keyed=[OPEN, ONCE_KEYED])
    assert policy.refuses_unkeyed(node) == policy.refuses_relayed(node, "proven", False) == by_wire
    assert policy.refuses_unkeyed(node, is_on_air=True) == by_air
    assert policy.refuses_keyed(node) == policy.refuses_relayed(node, "proven", True)
    assert policy.refuses_keyed(node) == with_its_key
    forged = "forged" if by_wire == "untagged" else by_wire
    assert policy.refuses_relayed(node, "forged", True) == forged


def test_with_no_key_file_only_a_node_that_has_shown_a_key_needs_one():
    policy = KeyPolicy(None)
    assert policy.refuses_unkeyed(STRANGER, is_on_air=True) is None
    assert policy.refuses_keyed(STRANGER) == "no_key"
    policy.note_keyed(STRANGER)
    assert policy.refuses_unkeyed(STRANGER) == "untagged"
