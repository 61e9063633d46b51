"""Reading a file as text, whatever its packing and encoding."""

import codecs
import contextlib
import functools
import io
import itertools
import re
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from tracker.errors import InputError

MAX_BYTES = 256_000_000  # of a file, and again of what it unpacks to
MAX_LINES = 5_000_000
MAX_LINE_CHARACTERS = 100_000
_MAX_PACKED_PARTS = 20_000
_BLOCK_BYTES = 1 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_READ = {
    b"\x1f\x9d": "packed by compress (.Z). Unpack it with gunzip",
    b"BZh9": "packed by bzip2. Unpack it with bunzip2",
    b"\xfd7zXZ": "packed by xz. Unpack it with unxz",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV or plain text",
    b"{\\rtf": "rich text (RTF). Save it as plain text",
    b"%PDF": "a PDF. Save it as plain text",
}
_DECLARED = re.compile(rb"<\?xml[^>]{0,100}?encoding=[\"'](iso-8859-\d{1,2}|windows-125\d)[\"']", re.I)


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    """Return a file's content, unpacked if it is gzipped or is a zip of one file."""
    try:
        with Path(path).open("rb") as file:
            if Path(path).stat().st_size > max_bytes:
                raise _too_large(max_bytes)
            return unpack(read_at_most(file, max_bytes), max_bytes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and folder.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path} cannot be read: {reason}. Check its name and permissions.") from None


def read_at_most(stream: BinaryIO | io.BufferedIOBase, max_bytes: int) -> bytes:
    """Read a stream to its end, and refuse it as soon as it exceeds `max_bytes`."""
    content = io.BytesIO()
    while block := stream.read(_BLOCK_BYTES):
        if content.tell() + len(block) > max_bytes:
            raise _too_large(max_bytes)
        content.write(block)
    return content.getvalue()


def _too_large(max_bytes: int) -> InputError:
    return InputError(f"it is over the limit of {max_bytes / 1e6:g} MB, packed or unpacked. Split it.")


def unpack(content: bytes, max_bytes: int = MAX_BYTES) -> bytes:
    """Take off one layer of gzip or zip, and refuse what is plainly not text."""
    if content.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        parts = max(content.count(b"\x1f\x8b\x08"), content.count(b"PK\x01\x02"))
        if parts > _MAX_PACKED_PARTS:
            raise InputError(
                f"it is packed in over {_MAX_PACKED_PARTS:,} parts, which is the limit. Unpack it."
            )
    if content.startswith(b"\x1f\x8b"):
        import gzip

        try:
            content = read_at_most(gzip.GzipFile(fileobj=io.BytesIO(content)), max_bytes)
        except (OSError, EOFError, zlib.error):
            raise InputError("its gzip packing is damaged or cut short. Fetch it again.") from None
    elif content.startswith(b"PK\x03\x04"):
        content = _unzip(content, max_bytes)
    if content.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise InputError("it is packed twice, and only one layer is taken off. Unpack it first.")
    for start, what in _NOT_READ.items():
        if content.startswith(start):
            raise InputError(f"it is {what}.")
    return content


def _unzip(content: bytes, max_bytes: int) -> bytes:
    import zipfile

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [item for item in archive.infolist() if not item.is_dir()]
            members = [item for item in members if not item.filename.startswith("__MACOSX/")]
            if any(item.filename in ("[Content_Types].xml", "mimetype") for item in members):
                raise InputError("it is a spreadsheet's or word processor's own format. Save it as CSV.")
            if len(members) != 1:
                raise InputError(f"it is a zip of {len(members)} files. Unpack it, and name the folder.")
            if members[0].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile  # the other methods unpack without a bound
            with archive.open(members[0]) as member:
                return read_at_most(member, max_bytes)  # type: ignore[arg-type]
    except InputError:
        raise
    except (zipfile.BadZipFile, OSError, EOFError, RuntimeError, ValueError, zlib.error):
        raise InputError("its zip packing is damaged, cut short or locked. Unpack it first.") from None


def _codec(content: bytes) -> tuple[str, str]:
    """Return the encoding, and the handler for bytes that break it.

    A byte order mark decides first. Zeros in every other byte mean UTF-16. An XML declaration comes next.
    Anything else is UTF-8, with invalid bytes read as Windows-1252.
    """
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name, "replace"
    head = content[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le", "replace"
    if declared := _DECLARED.match(head):
        try:
            return codecs.lookup(declared[1].decode()).name, "replace"
        except LookupError:
            pass
    return "utf-8", "surrogateescape"


def text_blocks(content: bytes) -> Iterator[str]:
    """Decode UTF-8, UTF-16, UTF-32 or else Windows-1252 a block at a time, with plain newlines."""
    encoding, errors = _codec(content)
    decoder, held = codecs.getincrementaldecoder(encoding)(errors), ""
    for start in range(0, len(content), _BLOCK_BYTES):
        is_last = start + _BLOCK_BYTES >= len(content)
        text = held + decoder.decode(content[start : start + _BLOCK_BYTES], is_last)
        if not text.isascii():
            text = _stray_bytes_mended(text).replace("\ufeff", "")  # marks inside come from joining files
        if is_last:
            text = text.removesuffix("\x1a")
        else:  # a line's end may go on in the next block
            end = len(text[:-2]) + len(text[-2:].rstrip("\r"))
            text, held = text[:end], text[end:]
        if "\r" in text:
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        yield text


def _stray_bytes_mended(text: str) -> str:
    """Read as Windows-1252 the bytes that were not UTF-8, which the decoder has kept as surrogates."""
    with contextlib.suppress(UnicodeEncodeError):  # the quick way, where none of it was UTF-8
        return text.encode("ascii", "surrogateescape").decode("cp1252", "replace")
    points = _code_points(text)
    stray = points >> 8 == 0xDC
    if not stray.any():
        return text
    return np.where(stray, _windows_1252()[points & 0xFF], points).tobytes().decode("utf-32-le")


def _code_points(text: str) -> NDArray[np.uint32]:
    return np.array([text], f"<U{len(text)}").view("<u4")


@functools.cache
def _windows_1252() -> NDArray[np.uint32]:
    return _code_points(bytes(range(256)).decode("cp1252", "replace"))


def text_stream(content: bytes) -> Iterator[str]:
    """Decode a line at a time, so that no second copy is held in memory.

    The text ends with the first line that is far over MAX_LINE_CHARACTERS, for the reader to refuse.
    """

    def batches() -> Iterator[list[str]]:
        rest = ""
        for block in text_blocks(content):
            *lines, rest = (rest + block).split("\n")
            yield [line + "\n" for line in lines]
            if len(rest) > MAX_LINE_CHARACTERS:
                break
        yield [rest] if rest else []

    return itertools.chain.from_iterable(batches())


def read_lines(path: Path, max_bytes: int = MAX_BYTES, max_lines: int = MAX_LINES) -> Iterator[str]:
    """Return a file's lines, unpacked and decoded. They are counted first."""
    content = read_bytes(path, max_bytes)
    if len(content) > max_lines and sum(block.count("\n") for block in text_blocks(content)) > max_lines:
        raise InputError(f"{path}: it holds over {max_lines:,} lines, which is the limit. Split it.")
    return text_stream(content)


def bounded_blocks(content: bytes) -> list[str]:
    """Return `text_blocks`, or refuse text that would fill over MAX_BYTES when joined.

    Python stores every character of a text as widely as its widest.
    """
    blocks, characters, width = [], 0, 1
    for block in text_blocks(content):
        characters += len(block)
        if width < 4 and not block.isascii():
            widest = int(_code_points(block).max())
            width = max(width, 1 + (widest > 0xFF) + 2 * (widest > 0xFFFF))
        if characters * width > MAX_BYTES:
            raise InputError(
                f"it is over the limit of {MAX_BYTES / width / 1e6:g} MB for text that is not plain ASCII. "
                "Split it."
            )
        blocks.append(block)
    return blocks


def decode_text(content: bytes) -> str:
    """Return the whole text of `text_blocks`."""
    return "".join(bounded_blocks(content))


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """Return a file's text, unpacked and decoded."""
    return decode_text(read_bytes(path, max_bytes))
