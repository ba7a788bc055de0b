"""Reads and writes the gateway's XML, within fixed limits."""

import codecs
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple, TypeAlias

from lxml import etree

from autopay.protocol.errors import MalformedError

Element: TypeAlias = etree._Element
# Names and their text or content. A list of pairs allows a name to repeat.
Content: TypeAlias = "Mapping[str, str | Content] | Iterable[tuple[str, str | Content]]"

MAX_DEPTH = 16
MAX_ELEMENTS = 5000
DECLARATION = b'<?xml version="1.0" encoding="UTF-8"?>'

_NO_DOCTYPE = "the XML has a DOCTYPE, which is not allowed"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Leaf(NamedTuple):
    """One value of a document, under its path from the root."""

    path: str
    text: str


def parse(data: bytes) -> Element:
    """Returns the root, with comments dropped and namespaces taken off the names."""
    data, encoding = _without_byte_order_mark(data)
    try:
        root = etree.fromstring(data.lstrip(), _parser(encoding))
    except etree.XMLSyntaxError as error:
        raise MalformedError(_cause(data, error)) from None
    if root.getroottree().docinfo.doctype:
        raise MalformedError(_NO_DOCTYPE)
    for count, element in enumerate(root.iter(etree.Element), 1):
        if count > MAX_ELEMENTS:
            raise MalformedError(f"the XML has more than {MAX_ELEMENTS} elements")
        if "}" in (name := str(element.tag)) or ":" in name:
            element.tag = name.rpartition("}")[2].rpartition(":")[2]
    return root


def leaves(parent: Element, prefix: str = "") -> Iterator[Leaf]:
    """Yields the values that a hash covers: all but the empty ones and the hash, in order."""
    if prefix.count("/") >= MAX_DEPTH:
        raise MalformedError(f"the XML is nested more than {MAX_DEPTH} levels deep")
    children = list(parent)
    if "".join([parent.text or "", *[child.tail or "" for child in children]]).strip():
        raise MalformedError("the XML has text between its elements")
    for child in children:
        path = prefix + (name := str(child.tag))
        if len(child):
            yield from leaves(child, path + "/")
        elif path != "hash":
            text = child.get("value", child.text) if name == "param" else child.text
            if text:
                yield Leaf(path, text)


def elements_at(root: Element, path: str) -> list[Element]:
    """Like `findall` for a path of plain names, but without importing lxml's path parser."""
    found = [root]
    for name in path.split("/"):
        found = [child for parent in found for child in parent if child.tag == name]
    return found


def build(name: str, content: "str | Content") -> Element:
    root = etree.Element(name)
    _fill(root, content)
    return root


def serialize(root: Element) -> bytes:
    return DECLARATION + etree.tostring(root, encoding="utf-8")


@cache
def _parser(encoding: str | None) -> etree.XMLParser:
    """lxml locks a parser while it is in use, so threads can share one."""
    return etree.XMLParser(
        encoding=encoding, resolve_entities=False, remove_comments=True, remove_pis=True
    )


def _fill(element: Element, content: "str | Content") -> None:
    if isinstance(content, str):
        element.text = content
    else:
        for name, inner in content.items() if isinstance(content, Mapping) else content:
            _fill(etree.SubElement(element, name), inner)


def _without_byte_order_mark(data: bytes) -> tuple[bytes, str | None]:
    """A byte-order mark overrides the XML declaration.

    Editors change a file's encoding without updating its declaration.
    """
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            try:
                return data.decode(encoding).lstrip("\ufeff").encode(), "utf-8"
            except UnicodeDecodeError:
                raise MalformedError(f"the XML is not {encoding}, as its mark says") from None
    return data, None


def _cause(data: bytes, error: etree.XMLSyntaxError) -> str:
    # The parser's own message can quote the document, so only its kind and place are kept.
    if b"<!DOCTYPE" in data:
        return _NO_DOCTYPE
    where = "line {}, column {}".format(*error.position)
    if "encoding" in error.msg.lower():
        return f"the XML is not in a known encoding, or not in the one it declares ({where})"
    if "depth" in error.msg.lower():
        return f"the XML is nested more than {MAX_DEPTH} levels deep"
    return f"the XML is not well-formed ({where})"
