"""The names by which the host's tools know `radnode.settings.radio`. No node loads this."""

from radnode.settings.radio import MODEMS, RADIOS, check_status_fits, make_channel

__all__ = ["MODEMS", "RADIOS", "check_status_fits", "make_channel"]
