"""Reads XML within limits on size and nesting, and loads no entities.

Names lose their namespace prefix, since real files bind the wrong namespace or none. The encoding
is found as any text file's is, since real files also declare the wrong one.
"""

import re
from collections.abc import Callable, Collection, Iterator
from itertools import chain
from pathlib import Path
from typing import NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from radhost.errors import UserError
from radhost.files.text import TextFile

MOST_DEPTH = 100
# These two bound what is in memory at once: the whole file, or else one record.
MOST_CHARACTERS = 1 << 24
MOST_ELEMENTS = 250_000
_HEAD_CHARACTERS = 4096
# XML forbids most control characters, but a RadSeeker writes them among its settings.
_CONTROL = re.compile(r"&#(?:x0{0,4}1?[0-9a-fA-F]|0{0,4}(?:[12]?\d|3[01]));")
_ROOT = b"<records>"


def read_xml(path: Path) -> Element:
    """Returns the root of a small file. Raises UserError."""
    with TextFile(path) as file:
        return [root for _, root in xml_records(file, None)][-1]


def has_element(file: TextFile, tag: str) -> bool:
    """Whether the file is XML, and its head opens an element of that name."""
    text = "".join(line[:_HEAD_CHARACTERS] for line in file.head).lstrip()
    return text.startswith("<") and bool(_opening([tag]).search(text.encode()))


def xml_records(
    file: TextFile,
    tags: Collection[str] | None,
    on_damage: Callable[[UserError], None] | None = None,
) -> Iterator[tuple[int, Element]]:
    """Yields the outermost elements that have one of these names, each with its first line.

    Nothing else is kept, so the file may be long. With None for `tags`, the root is the record.
    Given `on_damage`, XML that is not well-formed costs only the record that it is in.
    """
    # Strictly, not even a blank may precede the declaration.
    parser, line, start = None, 1, re.compile(rb"\S")
    is_whole, skipped = True, 0
    for block in chain((_CONTROL.sub(" ", text).encode() for text in file.blocks()), [b""]):
        is_last = not block
        while block or is_last:
            if parser is None:
                at = found.start() if (found := start.search(block)) else len(block)
                line, block = line + block.count(b"\n", 0, at), block[at:]
                if (skipped := skipped + at) > MOST_CHARACTERS:
                    raise file.error(f"over {MOST_CHARACTERS:,} characters hold no XML", line)
                if not (found or (is_last and is_whole)):
                    break
                parser, skipped = _Parser(file, tags, line, is_whole), 0
            error = parser.feed(block, is_last)
            yield from parser.take()
            used = len(block) if error is None else parser.used
            line, block = line + block.count(b"\n", 0, used), block[used:]
            if error is None:
                break
            if on_damage is None or tags is None:
                raise error
            if is_whole or parser.is_in_record:  # The rest are the ends of elements around them.
                on_damage(error)
            parser, start, is_whole = None, _opening(tags), False


def _opening(tags: Collection[str]) -> re.Pattern[bytes]:
    return re.compile(rf"<(?:\w{{1,40}}:)?(?:{'|'.join(tags)})[\s>]".encode())


class _Parser:
    def __init__(
        self, file: TextFile, tags: Collection[str] | None, line: int, is_whole: bool
    ) -> None:
        """It starts at that line. Unless it is given the whole file, it is given bare records."""
        self.used = 0  # How much of the last block lay before the error.
        self._file, self._tags, self._first_line = file, tags, line
        self._expat = expat.ParserCreate("utf-8")
        self._fed = 0
        if not is_whole:
            self._expat.Parse(_ROOT)
            self._fed = len(_ROOT)
        self._expat.buffer_text = True
        self._expat.StartElementHandler = self._start
        self._expat.EndElementHandler = self._end
        self._expat.CharacterDataHandler = self._text
        self._expat.EntityDeclHandler = self._expat.SkippedEntityHandler = self._entity
        self._expat.AttlistDeclHandler = self._entity  # A default is copied to every element.
        self._builder: TreeBuilder | None = None
        self._done: list[tuple[int, Element]] = []
        self._depth: int = 0
        self._record_depth = self._record_line = 0
        self._characters = self._elements = 0  # Since the last record ended.

    @property
    def is_in_record(self) -> bool:
        return self._builder is not None

    def feed(self, block: bytes, is_last: bool) -> UserError | None:
        """Returns what is not well-formed, and raises what passes a limit."""
        self._characters += len(block)
        if self._characters > MOST_CHARACTERS:
            self._refuse(f"an XML element has over {MOST_CHARACTERS:,} characters")
        try:
            self._expat.Parse(block, is_last)
        except expat.ExpatError as error:
            self.used = max(self._expat.ErrorByteIndex - self._fed, 1)
            cause = "it is cut short" if is_last and self._depth else expat.ErrorString(error.code)
            return self._file.error(f"this is not well-formed XML: {cause}", self._line)
        self._fed += len(block)
        return None

    def take(self) -> list[tuple[int, Element]]:
        done, self._done = self._done, []
        return done

    @property
    def _line(self) -> int:
        return self._first_line + self._expat.CurrentLineNumber - 1

    def _refuse(self, cause: str) -> NoReturn:
        raise self._file.error(cause, self._line)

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
