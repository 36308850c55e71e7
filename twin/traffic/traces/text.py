"""A trace's text, plain or gzipped, in the encodings that editors and spreadsheets save."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from twin.errors import ParameterError
from twin.traffic.xmlfiles import encoding_of, open_bytes

_HEAD_BYTES = 1 << 16


def head_of(path: Path) -> bytes:
    with open_bytes(path) as file:
        return file.read(_HEAD_BYTES)


def lines_of(path: Path) -> Iterator[str]:
    with open_bytes(path) as file, io.TextIOWrapper(file, _encoding(head_of(path))) as text:
        try:
            yield from text
        except UnicodeError as error:
            raise ParameterError(
                f"{path} is not valid {text.encoding}: save it as UTF-8"
            ) from error


def _encoding(head: bytes) -> str:
    encoding = encoding_of(head)
    if encoding != "utf-8-sig":
        return encoding
    try:
        codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeError:
        return "latin-1"
    return encoding
