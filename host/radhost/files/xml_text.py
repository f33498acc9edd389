"""Reads XML within limits on size and nesting, and loads no entities.

Names lose their namespace prefix, since real files bind the wrong namespace or none. The encoding
is found as any text file's is, since real files also declare the wrong one.
"""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from radhost.files.text import TextFile

MOST_DEPTH = 100
# These two bound what is in memory at once: the whole file, or else one record.
MOST_CHARACTERS = 1 << 24
MOST_ELEMENTS = 250_000


def read_xml(path: Path) -> Element:
    """Returns the root of a small file. Raises UserError."""
    with TextFile(path) as file:
        return [root for _, root in xml_records(file, None)][-1]


def xml_records(file: TextFile, tags: Collection[str] | None) -> Iterator[tuple[int, Element]]:
    """Yields the outermost elements that have one of these names, each with its first line.

    Nothing else is kept, so the file may be long. With None for `tags`, the root is the record.
    """
    parser = _Parser(file, tags)
    for block in file.blocks():
        yield from parser.feed(block)
    yield from parser.feed("", is_last=True)


class _Parser:
    def __init__(self, file: TextFile, tags: Collection[str] | None) -> None:
        self._file, self._tags = file, tags
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._text
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._entity
        self._expat.AttlistDeclHandler = self._entity  # A default is copied to every element.
        self._builder: TreeBuilder | None = None
        self._done: list[tuple[int, Element]] = []
        self._depth = self._record_depth = self._record_line = 0
        self._characters = self._elements = 0  # Since the last record ended.
        self._blank_lines = 0
        self._has_begun = False

    def feed(self, block: str, is_last: bool = False) -> Iterator[tuple[int, Element]]:
        self._characters += len(block)
        if self._characters > MOST_CHARACTERS:
            self._refuse(f"an XML element has over {MOST_CHARACTERS:,} characters")
        if not self._has_begun:  # Strictly, not even a blank may precede the declaration.
            self._blank_lines += block.count("\n") - block.lstrip().count("\n")
            block = block.lstrip()
            self._has_begun = bool(block)
        try:
            self._expat.Parse(block, is_last)
        except expat.ExpatError as error:
            yield from self._done
            cause = "it is cut short" if is_last and self._depth else expat.ErrorString(error.code)
            self._refuse(f"this is not well-formed XML: {cause}")
        yield from self._done
        self._done = []

    @property
    def _line(self) -> int:
        return self._blank_lines + self._expat.CurrentLineNumber

    def _refuse(self, cause: str) -> NoReturn:
        raise self._file.error(cause, self._line) from None

    def _entity(self, *_: object) -> NoReturn:
        self._refuse("XML entities and defaults are not loaded; save it without a DOCTYPE")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._depth += 1
        self._elements += 1
        if self._depth > MOST_DEPTH:
            self._refuse(f"the XML is nested over {MOST_DEPTH} deep")
        if self._elements > MOST_ELEMENTS:
            self._refuse(f"an XML element holds over {MOST_ELEMENTS:,} others")
        if self._builder is None and (self._tags is None or _local(name) in self._tags):
            self._builder = TreeBuilder()
            self._record_depth, self._record_line = self._depth, self._line
        if self._builder is not None:
            self._builder.start(_local(name), {_local(k): v for k, v in attributes.items()})

    def _text(self, text: str) -> None:
        if self._builder is not None:
            self._builder.data(text)

    def _end(self, name: str) -> None:
        if self._builder is not None:
            element = self._builder.end(_local(name))
            if self._depth == self._record_depth:
                self._done.append((self._record_line, element))
                self._builder, self._characters, self._elements = None, 0, 0
        self._depth -= 1


def _local(name: str) -> str:
    return name.rpartition(":")[2]
