"""The manual: its links lead somewhere, and what it shows of the code is true."""

import json
import random
import re
import tomllib
from collections import Counter
from contextlib import closing
from pathlib import Path

import pytest

from docs.generate_commands import PAGE, render
from radhost.cli import radhost
from radhost.links.port import Chunk
from radhost.listen.station import Station
from radhost.store.database import Store

ROOT = Path(__file__).resolve().parents[2]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("protocol/*.md")])
CODE_BLOCK = re.compile(r"^```.*?^```|(?<=\n\n)(?: {4}[^\n]*\n)+", re.MULTILINE | re.DOTALL)


def prose(page):
    return CODE_BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings. A repeated one is numbered."""
    seen = Counter()
    for heading in re.findall(r"^#+ (.*)", prose(page), re.MULTILINE):
        name = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        yield f"{name}-{seen[name]}" if seen[name] else name
        seen[name] += 1


def relative_links(page):
    """Each as it is written, with the file and the anchor that it names."""
    text = re.sub(r"`[^`]*`", "", prose(page))
    for link in re.findall(r"\]\(([^)]*)\)", text):
        if not re.match(r"\w+:", link):
            path, _, anchor = link.partition("#")
            yield link, (page.parent / path).resolve() if path else page, anchor


def broken_links(page):
    return [
        link
        for link, target, anchor in relative_links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_relative_link_and_anchor_resolves(page):
    assert broken_links(page) == []


def test_a_broken_link_would_be_noticed(tmp_path):
    (tmp_path / "b.md").write_text("# A node's `files`\n\n    # code\n\n## Twice\n\n## Twice\n")
    good = ["b.md", "b.md#a-nodes-files", "b.md#twice-1", "#top", "https://example.org/c.md"]
    bad = ["c.md", "b.md#code", "b.md#twice-2", "b.md#top", "#twice"]
    links = "".join(f"[`some`\nwords]({link}) " for link in good + bad)
    page = tmp_path / "a.md"
    page.write_text(f"# Top\n\n{links} `f[0](x)`\n\n    f[0](y)\n\n```\nf[0](z)\n```\n")
    assert broken_links(page) == bad


def test_every_page_that_the_code_names_exists():
    folders = ("protocol", "firmware", "host", "hil_tests", "benchmarks", "deploy")
    texts = [
        path.read_text(encoding="utf-8")
        for folder in folders
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".js", ".service")
    ]
    named = {name for text in texts for name in re.findall(r"\bdocs/[\w/-]+\.md", text)}
    assert named
    assert {name for name in named if not (ROOT / name).is_file()} == set()


def test_the_readme_leads_to_every_page():
    readme = ROOT / "README.md"
    assert set(PAGES) - {target for _, target, _ in relative_links(readme)} == {readme}


def test_the_picture_of_the_layers_is_the_contract():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]
    [held] = [
        one["layers"] for one in contracts["contracts"] if one.get("containers") == ["radhost"]
    ]
    page = (ROOT / "docs/internals/architecture.md").read_text(encoding="utf-8")
    drawn = [row.split() for row in re.findall(r"^ {4}\| (.*?) \|", page, re.MULTILINE)]
    assert drawn == [layer.split(" | ") for layer in held[1:-1]]


def test_the_traced_packet_does_what_its_page_says():
    page = (ROOT / "docs/internals/packet.md").read_text(encoding="utf-8")
    packet, frame, ack = map(bytes.fromhex, re.findall(r"^ +([0-9a-f ]{40,})$", page, re.MULTILINE))
    record = json.loads(re.search(r"\{.*\}", page, re.DOTALL)[0])
    with closing(Store(None, writable=True)) as store:
        station = Station(store, None, 1_800_000_000, random.Random(0))
        station.connect("usb", 115200)
        assert station.receive([Chunk("usb", 1_800_000_100, frame)], 0) == ({"usb": ack}, [])
        assert [one.arrival.packet for one in store.frames()] == [packet]
        assert station.review(1_800_000_101, 0) == [record]


def test_the_command_reference_is_up_to_date():
    assert PAGE.read_text(encoding="utf-8") == render(radhost), (
        "run: python docs/generate_commands.py"
    )


@pytest.mark.parametrize("name", radhost.commands)
def test_the_command_reference_has_every_flag(name):
    shared, *sections = render(radhost).split("\n## ")
    [own] = [section for section in sections if section.startswith(f"{name}\n")]
    listed = re.findall(r"^\| `(-[^`]*)`", shared + own, re.MULTILINE)
    flags = [flag for one in radhost.commands[name].params for flag in one.opts if flag[0] == "-"]
    assert set(flags) <= set(re.findall(r"-[\w-]+", " ".join(listed)))
