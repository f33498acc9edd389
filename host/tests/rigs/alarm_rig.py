"""Records of incidents and of rain, as the detector gives them."""


def incident(number=1, t=100.0, **changes):
    """An alarm that was raised at `t`, and is still open."""
    return {
        "type": "alarm",
        "id": number,
        "final": False,
        "raised": t,
        "start": t - 10,
        "end": t,
        "nodes": [2, 1],
        "tracks": [],
        "found_by": "moving",
        "evidence": 3.56,
        "peak_node": 2,
        "peak_rate": 4.2,
        "dose_rate": 1.63,
        "x": 40.0,
        "y": 5.0,
        "radius": 24.2,
    } | changes


def rain(start, t=None, rise=0.3):
    """Rain that began at `start`. With `t`, it ended then."""
    return {"type": "weather", "t": t or start + 60, "start": start, "rain": not t, "rise": rise}
