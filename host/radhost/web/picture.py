"""The user's site plan or aerial picture, made ready to lie under the map."""

import io
import math
import warnings
from base64 import b64encode
from pathlib import Path

from PIL import Image, ImageOps

from radhost.errors import UserError
from radhost.model.site import Site
from radhost.web.messages import Picture

_MOST_PIXELS = 2400  # Along its longer side, since every page and report carries it.
_FORMATS = "PNG", "JPEG", "TIFF", "WEBP", "GIF", "BMP"
_WORLD_FILE_BYTES = 1000

_Point = tuple[float, float]


def read_picture(path: Path, site: Site | None, corners: str | None) -> Picture:
    """`corners` are its lower left and upper right. Without them, it needs a world file."""
    if site is None:
        raise UserError("--picture needs --site, to say where the nodes stand on it")
    url, size = _shrunk(path)
    given = _from_world_file(path, size) if corners is None else _from_corners(corners, site)
    points = [_in_metres(point, site, path) for point in given]
    (x, y), (right_x, right_y), (down_x, down_y) = points
    across, down = (right_x - x, right_y - y), (down_x - x, down_y - y)
    if not (area := across[0] * down[1] - across[1] * down[0]) or not math.isfinite(area):
        raise UserError(f"{path}: as it is placed, it covers no ground")
    shares = (
        (
            ((n.x - x) * down[1] - (n.y - y) * down[0]) / area,
            ((n.y - y) * across[0] - (n.x - x) * across[1]) / area,
        )
        for n in site.nodes.values()
    )
    if not any(min(one) >= -0.01 and max(one) <= 1.01 for one in shares):
        raise UserError(f"{path}: as it is placed, no node is on it; use the site file's units")
    return Picture(url=url, corners=[{"x": round(x, 3), "y": round(y, 3)} for x, y in points])


def _shrunk(path: Path) -> tuple[str, tuple[int, int]]:
    """It is written afresh, so nothing but its pixels reaches a reader."""
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=_FORMATS) as opened:
            image, is_photo = ImageOps.exif_transpose(opened), opened.format not in ("PNG", "GIF")
            size, image = image.size, image.convert("RGBA")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        reason = getattr(error, "strerror", None) or "it cannot be read; save it as a PNG or a JPEG"
        raise UserError(f"{path}: {reason}") from None
    image.thumbnail((_MOST_PIXELS, _MOST_PIXELS))
    on_white = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
    out, form = io.BytesIO(), "jpeg" if is_photo else "png"
    on_white.save(out, form)
    return f"data:image/{form};base64,{b64encode(out.getvalue()).decode()}", size


def _from_corners(text: str, site: Site) -> list[_Point]:
    numbers = _numbers(text.replace(",", " "))
    if len(numbers) == 4:
        west, south, east, north = numbers
        if site.projection is not None:
            south, west, north, east = numbers
        if south < north and (west < east or site.projection is not None):
            return [(west, north), (east, north), (west, south)]
    pair = "X,Y" if site.projection is None else "LAT,LON"
    raise UserError(
        f"--picture-at takes {pair},{pair}: its lower left corner, then its upper right"
    )


def _from_world_file(path: Path, size: tuple[int, int]) -> list[_Point]:
    """Its six numbers take a pixel's column and row to the place of that pixel's middle."""
    suffix = path.suffix
    names = map(
        path.with_suffix, (f"{suffix[:2]}{suffix[-1]}w", f"{suffix}w", ".wld") if suffix else ()
    )
    world = next((one for one in names if one.is_file()), None)
    if world is None:
        raise UserError(f"{path}: give --picture-at, or put its world file beside it")
    with world.open(encoding="utf-8-sig", errors="replace") as file:
        numbers = _numbers(file.read(_WORLD_FILE_BYTES))
    if len(numbers) != 6:
        raise UserError(f"{world}: a world file has six numbers, one on each line")
    a, d, b, e, c, f = numbers
    pixels = (-0.5, -0.5), (size[0] - 0.5, -0.5), (-0.5, size[1] - 0.5)
    return [(a * column + b * row + c, d * column + e * row + f) for column, row in pixels]


def _in_metres(point: _Point, site: Site, path: Path) -> _Point:
    if site.projection is None:
        return point
    lon, lat = point
    if abs(lat) > 90 or abs(lon) > 360:
        raise UserError(f"{path}: the site is in degrees, so it must be placed in degrees too")
    return site.projection.to_metres(lat, lon)


def _numbers(text: str) -> list[float]:
    try:
        numbers = [float(word) for word in text.split()]
    except ValueError:
        return []
    return numbers if all(map(math.isfinite, numbers)) else []
