"""From a file or standard input, perhaps compressed, to UTF-8 text."""

import codecs
import io
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import BinaryIO

from _cdescent.common.arrays import require_memory

CHUNK_BYTES = 2**22
# The whole is estimated from its start once this much is read: enough to be typical of the rest.
TYPICAL_BYTES = 2**26
# Measured peaks: the text is held twice while it is converted, and a row's share is its line, its
# group, its place in the sorted order, and copies of its numbers.
TEXT_COPIES = 2
BYTES_A_ROW = 48
BYTES_A_NUMBER = 24

_COMPRESSIONS = {
    "gzip": re.compile(rb"\x1f\x8b"),
    "bz2": re.compile(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)"),
    "lzma": re.compile(rb"\xfd7zXZ\0"),
}
# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Zip, old Office, Parquet, NumPy, Zstandard, and gzip within gzip.
_NOT_TEXT = (b"PK\3\4", b"\xd0\xcf\x11\xe0", b"PAR1", b"\x93NUMPY", b"(\xb5/\xfd", b"\x1f\x8b")


def read_text(file: str, encoding: str | None) -> bytes:
    """Every line of the result, the last included, ends in a line feed alone."""
    if file == "-":
        text = _unpacked(sys.stdin.buffer)
    else:
        with open(file, "rb") as stream:
            text = _unpacked(stream)
    if text.startswith(_NOT_TEXT):
        raise ValueError("this is a workbook or another binary file; save the table as CSV")
    encoding = encoding or _encoding(text)
    if encoding != "utf-8" or not text.isascii():
        text = _as_utf8(text, encoding)
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
        text = text.replace(b"\r", b"\n")
    if (position := text.find(b"\0")) >= 0:
        line = text.count(b"\n", 0, position) + 1
        raise ValueError(f"line {line}: a NUL character; the file is damaged, or needs --encoding")
    text = text.rstrip(b"\x1a")
    return text if text.endswith(b"\n") else text + b"\n"


def require_room(text_bytes: float, rows: float, numbers_a_row: int = 1) -> None:
    size = TEXT_COPIES * text_bytes + rows * (BYTES_A_ROW + BYTES_A_NUMBER * numbers_a_row)
    require_memory(size, "the table", "split it, or leave out the columns that are not used")


def _unpacked(stream: BinaryIO) -> bytes:
    if not stream.seekable():
        stream = io.BytesIO(_read_all(stream, lambda: 1))
    start = stream.tell()
    size = stream.seek(0, os.SEEK_END) - start
    stream.seek(start)
    head = stream.read(16)
    stream.seek(start)
    require_room(size, 0)

    def share_read() -> float:
        return min((stream.tell() - start) / size, 1) if size else 1

    name = next((name for name, magic in _COMPRESSIONS.items() if magic.match(head)), None)
    if name is None:
        return _read_all(stream, share_read)
    module = import_module(name)
    try:
        with module.open(stream) as unpacked:
            return _read_all(unpacked, share_read)
    except (EOFError, OSError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise ValueError(f"the compressed file is damaged or cut short ({error})") from None


def _read_all(stream: BinaryIO, share_read: Callable[[], float]) -> bytes:
    whole, rows = io.BytesIO(), 0.0
    while chunk := stream.read(CHUNK_BYTES):
        whole.write(chunk)
        # A sixteenth of each chunk is enough for an estimate.
        rows += 16 * chunk.count(b"\n", 0, len(chunk) // 16)
        share = share_read() if whole.tell() >= TYPICAL_BYTES else 1
        require_room(whole.tell() / share, rows / share)
    return whole.getvalue()


def _encoding(data: bytes) -> str:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    head = data[:200]
    if head.count(0) > len(head) // 4:
        # In UTF-16, every other byte of a digit or a delimiter is zero.
        return "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    if data.isascii():
        return "utf-8"
    # UTF-8 with a stray byte is still UTF-8: Windows-1252 would garble all its other accents.
    stray_bytes, accents = len(data), 0
    for text in codecs.iterdecode(_chunks(data), "utf-8", "ignore"):
        stray_bytes -= len(text.encode())
        accents += len(text) - len(text.encode("ascii", "ignore"))
    return "cp1252" if stray_bytes > accents else "utf-8"


def _as_utf8(data: bytes, encoding: str) -> bytes:
    """Without byte-order marks, which files that were joined have in their middle too."""
    try:
        "".encode(encoding)
    except LookupError:
        raise ValueError(f"--encoding {encoding!r} is not a known text encoding") from None
    if (name := codecs.lookup(encoding).name) in ("utf-16", "utf-32"):
        # In pieces, Python decodes these only behind a mark.
        encoding = f"{name}-be" if _encoding(data[:200]).endswith("-be") else f"{name}-le"
    whole = io.BytesIO()
    try:
        for text in codecs.iterdecode(_chunks(data), encoding):
            whole.write(text.replace("\ufeff", "").encode())
    except UnicodeDecodeError as error:
        before = error.object[: error.start].decode(encoding, "replace")
        line = whole.getvalue().count(b"\n") + before.count("\n") + 1
        raise ValueError(
            f"line {line}: the byte {error.object[error.start]:#04x} is not {encoding} text; mend "
            "it, or name the file's encoding with --encoding"
        ) from None
    return whole.getvalue()


def _chunks(data: bytes) -> Iterator[bytes]:
    return (data[start : start + CHUNK_BYTES] for start in range(0, len(data), CHUNK_BYTES))
