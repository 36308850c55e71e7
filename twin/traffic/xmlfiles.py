"""SUMO's XML files, plain or gzipped, read as a stream."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast
from xml.parsers import expat

from twin.errors import ParameterError

# An opening tag: its depth (0 for the root), its name and its attributes.
Tag = tuple[int, str, dict[str, str]]

_CHUNK_BYTES = 1 << 16
_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")


@contextmanager
def open_bytes(path: Path) -> Iterator[IO[bytes]]:
    """The content of a file, unpacked if it is gzipped, whatever its name says."""
    try:
        with path.open("rb") as file:
            if file.peek(2)[:2] != b"\x1f\x8b":
                yield file
            else:
                with gzip.open(file) as unpacked:
                    yield cast(IO[bytes], unpacked)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ParameterError(f"{path} is a damaged gzip file ({error}): write it again") from error
    except OSError as error:
        raise ParameterError(f"{path} cannot be read: {error.strerror or error}") from error


def tags(path: Path) -> Iterator[Tag]:
    """Every opening tag, in order. The text of an element arrives as its attribute ''."""
    found: list[Tag] = []
    nest: list[dict[str, str]] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        found.append((len(nest), name, attributes))
        nest.append(attributes)

    def text(data: str) -> None:
        if not data.isspace():
            nest[-1][""] = nest[-1].get("", "") + data

    parser = expat.ParserCreate("UTF-8")
    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: nest.pop()
    parser.CharacterDataHandler = text
    try:
        for _ in _feed(parser, path):
            yield from found
            found.clear()
    except ParameterError:
        yield from found  # what stands before the fault is good
        raise


def root_name(path: Path) -> str:
    return next(tags(path))[1]


def mentions(path: Path, *patterns: bytes) -> bool:
    """Whether a file holds one of these ASCII patterns: much faster than parsing it."""
    with open_bytes(path) as file:
        text = b""
        while chunk := file.read(_CHUNK_BYTES):
            text = text[-100:] + chunk.replace(b"\0", b"")  # UTF-16 has zeros between the letters
            if any(re.search(pattern, text) for pattern in patterns):
                return True
    return False


def with_includes(files: Iterable[Path], _within: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Each file, followed by those that it names in an <include>."""
    for path in files:
        if path.resolve() in _within:
            raise ParameterError(f"{path} includes itself: remove that <include>")
        yield path
        if mentions(path, rb"<include\s"):
            named = [a["href"] for _, name, a in tags(path) if name == "include" and "href" in a]
            yield from with_includes((path.parent / n for n in named), (*_within, path.resolve()))


def check_well_formed(path: Path) -> None:
    for _ in _feed(expat.ParserCreate("UTF-8"), path):
        pass


def encoding_of(head: bytes) -> str:
    """What a file's byte-order mark says, or else its XML declaration; UTF-8 without either."""
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if head[:2].count(0) == 1:
        return "utf-16-le" if head[0] else "utf-16-be"
    declared = _DECLARED_ENCODING.match(head)
    return declared[1].decode() if declared else "utf-8-sig"


def _feed(parser: expat.XMLParserType, path: Path) -> Iterator[None]:
    """Parse the file, pausing after each chunk."""
    with open_bytes(path) as file:
        try:
            chunk = file.read(_CHUNK_BYTES)
            # expat knows few encodings. A stray byte becomes a fault whose line it reports.
            decoder = codecs.getincrementaldecoder(encoding_of(chunk))("surrogateescape")
            while chunk:
                parser.Parse(decoder.decode(chunk).encode(errors="surrogatepass"))
                yield
                chunk = file.read(_CHUNK_BYTES)
            parser.Parse(b"", True)
            yield
        except expat.ExpatError as error:
            raise ParameterError(
                f"{path}, line {error.lineno}: broken XML ({expat.ErrorString(error.code)}). "
                "Mend it there, and save it in the encoding that its first line names, or UTF-8"
            ) from error
        except (UnicodeError, LookupError) as error:
            raise ParameterError(
                f"{path} has an encoding that cannot be read ({error}): save it as UTF-8"
            ) from error
