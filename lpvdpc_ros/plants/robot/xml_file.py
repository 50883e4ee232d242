"""Parse a model's XML, in whatever encoding it was saved."""

import codecs
import re
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from lpvdpc_ros.dpc.errors import DpcError
from lpvdpc_ros.plants.robot.sizes import MAX_BYTES, MAX_ELEMENTS, MAX_NESTING, check_count

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}encoding\s*=\s*[\"']([\w.-]{1,40})")
_STARTS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (b"<\0", "utf-16-le"),
    (b"\0<", "utf-16-be"),
)


def parse_xml(path: Path) -> Element:
    """Parse without namespaces, since URDFs often use prefixes that they never declare."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise DpcError(f"{path.absolute()} cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise DpcError(f"It is too large for a model. The limit is {MAX_BYTES} bytes.")
    builder, parser = TreeBuilder(), expat.ParserCreate()
    count = depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal count, depth
        count, depth = count + 1, depth + 1
        check_count(count, MAX_ELEMENTS, "XML elements")
        check_count(depth, MAX_NESTING, "levels of nested elements")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.buffer_text = builder.data, True
    parser.EntityDeclHandler = parser.AttlistDeclHandler = _refuse_declaration
    try:
        parser.Parse(_decoded(content).lstrip(), True)
    except expat.ExpatError as error:
        raise DpcError(f"It is not valid XML: {error}.") from None
    return builder.close()


def _refuse_declaration(*_: Any) -> None:
    raise DpcError(
        "Its <!DOCTYPE> declares entities or attributes, which neither ROS nor MuJoCo reads. "
        "Write them out."
    )


def _decoded(content: bytes) -> str:
    """Go by the first bytes, or else the declaration. Editors often leave that one wrong."""
    for start, encoding in _STARTS:
        if content.startswith(start):
            return content.decode(encoding, errors="replace")
    if declared := _DECLARED.match(content):
        with suppress(LookupError, UnicodeError):
            if "<?xml".encode(encoding := declared[1].decode()) == b"<?xml":
                return content.decode(encoding)
    with suppress(UnicodeError):
        return content.decode("utf-8")
    return content.decode("cp1252", errors="replace")  # what Windows calls ANSI, in the West
