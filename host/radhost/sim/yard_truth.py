"""What truly happened in a yard, as plain fields for scene.json."""

from typing import Literal, TypedDict

from radhost.sim.yard import Passage, Yard


class HaltFields(TypedDict):
    start: float
    end: float
    x: float
    y: float


class PassageFields(TypedDict):
    passage: int
    start: float
    end: float
    among: list[float]
    nearest: float
    speed: float  # While it moves.
    heading: float | None
    halts: list[HaltFields]


class YardFields(TypedDict):
    scene: Literal["yard"]
    nodes: int
    duration: float
    seed: int
    source: bool
    path: str
    activity: float
    isotope: str
    attenuation: float
    height: float
    passages: list[PassageFields]
    showers: list[list[float]]
    backgrounds: dict[str, float]  # Each node's, when dry.
    roofed: list[int]


def yard_truth(yard: Yard) -> YardFields:
    options, exposure, rain = yard.options, yard.exposure, yard.exposure.rain
    backgrounds = zip(exposure.numbers, exposure.backgrounds.round(4).tolist(), strict=True)
    shares = zip(exposure.numbers, rain.shares.tolist(), strict=True) if rain else ()
    return {
        "scene": "yard",
        "nodes": len(yard.site.nodes),
        "duration": yard.duration,
        "seed": options.seed,
        "source": bool(yard.passages),
        "path": options.route,
        "activity": options.activity,
        "isotope": options.isotope.name,
        "attenuation": options.isotope.attenuation,
        "height": options.height,
        "passages": [_passage(number, one) for number, one in enumerate(yard.passages, 1)],
        "showers": [[round(t, 1) for t in shower] for shower in rain.showers] if rain else [],
        "backgrounds": {str(number): rate for number, rate in backgrounds},
        "roofed": [number for number, share in shares if share < 1],
    }


def _passage(number: int, one: Passage) -> PassageFields:
    path, first = one.path, one.path.pieces[0]
    return {
        "passage": number,
        "start": round(path.start, 3),
        "end": round(path.end, 3),
        "among": [round(t, 1) for t in one.among],
        "nearest": round(one.nearest, 2),
        "speed": round((first.vx**2 + first.vy**2) ** 0.5, 3),
        "heading": None if path.heading is None else round(path.heading, 2),
        "halts": [
            {
                "start": round(p.start, 3),
                "end": round(p.end, 3),
                "x": round(p.x, 3),
                "y": round(p.y, 3),
            }
            for p in one.halts
        ],
    }
