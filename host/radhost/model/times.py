"""Tells a time that has a date from one on a log's own base."""


def is_unix_time(t: float) -> bool:
    return 1e9 < t < 1e10
