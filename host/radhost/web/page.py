"""Joins the files of `static/` into one HTML document, which needs nothing else."""

import hashlib
import json
from base64 import b64encode
from html import escape
from importlib.resources import files
from string import Template

from radhost.web.messages import Picture, SavedState

_START = 'import "main";'


class Page:
    def __init__(self, picture: Picture | None = None) -> None:
        self._picture = _inert(picture)
        static = {
            one.name: one.read_text("utf-8") for one in (files("radhost.web") / "static").iterdir()
        }
        self._template = Template(static["page.html"])
        self._style = static["page.css"]
        # With an import map, the modules are the same files whether served or saved.
        modules = {
            name.removesuffix(".js"): _data_url(f"{text}//# sourceURL={name}\n")
            for name, text in sorted(static.items())
            if name.endswith(".js")
        }
        self._imports = json.dumps({"imports": modules})

    def html(
        self, title: str = "radhost", saved: SavedState | None = None, summary: str = ""
    ) -> str:
        """With `saved`, it shows that and asks no server. `summary` is HTML."""
        policy = (
            "default-src 'none'; img-src data:; base-uri 'none'; form-action 'none'",
            f"script-src data: {_digest(self._imports)} {_digest(_START)}",
            f"style-src {_digest(self._style)}",
            "connect-src " + ("'self'" if saved is None else "'none'"),
            "require-trusted-types-for 'script'",  # So no name can ever be taken for markup.
        )
        return self._template.substitute(
            title=escape(title),
            policy="; ".join(policy),
            style=self._style,
            imports=self._imports,
            start=_START,
            saved=_inert(saved),
            picture=self._picture,
            summary=summary or "<noscript><p>This page needs JavaScript.</p></noscript>",
        )


def _inert(data: object) -> str:
    """As JSON that cannot end the element that holds it."""
    return json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")


def _data_url(script: str) -> str:
    return "data:text/javascript;charset=utf-8;base64," + b64encode(script.encode()).decode()


def _digest(inline: str) -> str:
    return f"'sha256-{b64encode(hashlib.sha256(inline.encode()).digest()).decode()}'"
