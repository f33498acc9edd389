"""XML is read within limits, and with no entities."""

import pytest

from radhost.errors import UserError
from radhost.files.xml_text import read_xml


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_lose_their_namespace_whatever_the_encoding(tmp_path, encoding):
    path = tmp_path / "a.xml"
    text = '\n<?xml version="1.0" encoding="utf-16"?><a xmlns="u"><p:b p:c="1">é &amp;</p:b></a>'
    path.write_text(text, encoding)
    [child] = read_xml(path)
    assert (child.tag, child.attrib, child.text) == ("b", {"c": "1"}, "é &")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('<!DOCTYPE a [\n<!ENTITY e "x">]><a>&e;</a>', ":2: XML entities"),
        ('<!DOCTYPE a [<!ENTITY e SYSTEM "b.xml">]><a>&e;</a>', ":1: XML entities"),
        ('<!DOCTYPE a SYSTEM "b.dtd"><a>&e;</a>', ":1: XML entities"),
        ("<a>" * 101, ":1: the XML is nested over 100 deep"),
        ("<a>" + "<b/>" * 250_000, ":1: an XML element holds over 250,000"),
        ("<a>" + "x" * (1 << 24), ":1: an XML element has over 16,777,216"),
        ("\n<a>\n</b>", ":3: this is not well-formed XML: mismatched tag"),
        ("<a><b>", ":1: this is not well-formed XML: it is cut short"),
        ("", ":1: this is not well-formed XML"),
    ],
    ids=lambda text: text[:24],
)
def test_bad_xml_is_refused_with_its_line(tmp_path, text, complaint):
    path = tmp_path / "a.xml"
    path.write_text(text)
    with pytest.raises(UserError, match=complaint):
        read_xml(path)
