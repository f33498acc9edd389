"""Reading a log or a file of passes back as plain values."""

from radhost.files.logs import LogOptions, read_recordings
from radhost.files.passes import read_recording
from radhost.model.pulses import Counts


def read_all(path, **options):
    return read_recordings([str(path)], LogOptions(**options), every_channel=True)


def read_one(path, **options):
    [recording] = read_recordings([str(path)], LogOptions(**options)).values()
    return recording


def read_passes(path):
    return read_recording(path)[0]


def values(recording, zero=0):
    """Its times, or its rows of start, end and counts."""
    data = recording.data
    if isinstance(data, Counts):
        columns = data.starts - zero, data.ends - zero, data.counts
        return list(zip(*(column.tolist() for column in columns), strict=True))
    return [round(t - zero, 9) for t in data.times.tolist()]
