"""A site as the database remembers it. It reads back exactly, so that fits repeat."""

import json
from dataclasses import asdict, fields
from typing import Any

from radhost.model.checks import checked_node
from radhost.model.site import Node, Projection, Site
from radhost.model.tubes import Tube

_VERSION = 1


def site_to_json(site: Site) -> str:
    return json.dumps(
        {
            "version": _VERSION,
            "centre": site.projection and site.projection.centre,
            "nodes": {number: asdict(node) for number, node in site.nodes.items()},
            "tubes": {number: asdict(tube) for number, tube in site.tubes.items()},
        }
    )


def site_from_json(text: str) -> Site:
    """Raises ValueError, with the end of a sentence about the site."""
    try:
        saved = json.loads(text)
        if saved["version"] <= _VERSION:
            nodes = {int(n): Node(**_known(Node, one)) for n, one in saved["nodes"].items()}
            return Site(
                {number: checked_node(number, node) for number, node in nodes.items()},
                saved["centre"] and Projection(*saved["centre"]),
                {int(n): Tube(**_known(Tube, one)) for n, one in saved["tubes"].items()},
            )
    except (ValueError, LookupError, TypeError, AttributeError, RuntimeError) as error:
        raise ValueError("is damaged") from error
    raise ValueError("needs a newer radhost")


def _known(kind: type[Node | Tube], saved: dict[str, Any]) -> dict[str, Any]:
    """A later release may add fields without a new version."""
    return {field.name: saved[field.name] for field in fields(kind) if field.name in saved}
