"""Builds an XML file, in which the user's text stays text."""

import re
from xml.etree.ElementTree import Element, SubElement, indent, tostring

# XML 1.0 cannot hold these, even as references.
_FORBIDDEN = re.compile("[\0-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    """Returns the new element. A tag such as `a/b` makes one within the other."""
    *outer, last = tag.split("/")
    for name in outer:
        parent = SubElement(parent, name)
    element = SubElement(parent, last, attributes)
    element.text = None if text is None else _FORBIDDEN.sub(" ", str(text))
    return element


def to_xml(root: Element) -> bytes:
    indent(root, " ")
    return tostring(root, "UTF-8", xml_declaration=True) + b"\n"
