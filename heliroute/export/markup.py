"""Builds XML in which users' text stays text."""

from xml.etree.ElementTree import Element, SubElement, indent, tostring

from heliroute.export.text import printable


def add(parent: Element, tag: str, text: object = None, /, **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    if text is not None:
        element.text = printable(str(text))
    return element


def serialize(root: Element) -> bytes:
    indent(root, space=" ")
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'.encode()
