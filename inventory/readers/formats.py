"""Which format a text is in, told by its content."""

import re

from inventory.decoding import decode
from inventory.files import parse_json
from inventory.readers import routing
from inventory.readers.findings import Findings
from inventory.readers.jsongraphs import add_json
from inventory.readers.lists import add_table
from inventory.readers.xmlgraphs import add_xml

# A comment may come first, so that its error can name it. A title may start with a bracket.
_JSON = re.compile(r'\s*(?:(?://|/\*).*\n\s*){0,50}(?:\{|\[\s*[\[{"\]])')
_XML = re.compile(r"\s*<[?!A-Za-z]")
_HTTP = re.compile(r"HTTP/1\.[01] 200.*\n(?:.+\n){0,50}\n")


def add_file(data: bytes, found: Findings, offset_db: float | None = None) -> str:
    """Read a topology or a table into `found`, and say what it was."""
    text, guessed = decode(data)
    if head := _HTTP.match(text):  # what netcat saves from OLSR's plugins
        text = "\n" * head[0].count("\n") + text[head.end() :]
    if _JSON.match(text):
        what = add_json(parse_json(text), found)
    elif _XML.match(text):
        what = add_xml(text, found)
    elif routing.is_txtinfo(text):
        what = routing.add_txtinfo(text, found)
    else:
        what = add_table(text, found, offset_db)
    return what + "; not UTF-8, so taken as Windows-1252" * guessed
