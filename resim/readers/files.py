"""From a user's file to text or JSON, whatever program saved it."""

import codecs
import gzip
import hashlib
import json
import re
import zipfile
import zlib
from pathlib import Path
from typing import Any

from resim.core.errors import InputError, Note, Problem, assumed, unreadable
from resim.core.frames import FrameTable, TableSource
from resim.core.limits import MOST_FILE_BYTES
from resim.core.text import did_you_mean

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # It starts with the mark of UTF-16, so it comes first.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_CODE_PAGES = ("cp1251", "gbk", "cp932", "cp949", "cp950", "cp1253", "cp1250", "mac_roman")
_GZIP_MARK = b"\x1f\x8b"
_SAMPLE_BYTES = 65_536
_CHUNK_BYTES = 1 << 24

_BETWEEN_VALUES = re.compile(r"[\s\x1e]*")


def read_text(
    path: Path, most_bytes: int = MOST_FILE_BYTES, notes: list[Note] | None = None
) -> str:
    """Return a file's text with ``\\n`` for line ends. It may be gzipped; see :func:`decode`.

    If the encoding had to be guessed, a note that says so is added to ``notes``.

    Raises:
        InputError: If the file is missing, unreadable, not text, or above ``most_bytes``.
    """
    text, guessed = decode(read_bytes(path, most_bytes), str(path))
    if notes is not None:
        notes += guessed
    return text


def read_start(path: Path) -> bytes:
    """Return a file's first bytes, unpacked if it is gzipped, by which to tell its format."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MARK) else file
            return stream.read(_SAMPLE_BYTES)
    except (OSError, EOFError, zlib.error):
        return read_bytes(path)[:_SAMPLE_BYTES]  # Refuses it, and says why.


def rough_text(start: bytes) -> str:
    """Return a file's first bytes as text that is good enough to find keywords in."""
    return start.decode(_wide_encoding(start) or "utf-8", errors="replace").lstrip("\ufeff")


def read_bytes(path: TableSource, most_bytes: int = MOST_FILE_BYTES) -> bytes:
    """Return a file's content, unpacked if it is gzipped, refusing more than ``most_bytes``."""
    if isinstance(path, FrameTable):
        return path.content
    try:
        if path.is_dir():
            raise unreadable(path, "This is a folder. Name a file.")
        if path.stat().st_size <= most_bytes:
            content = _unpacked(path, most_bytes)
            if len(content) <= most_bytes:
                return content
    except FileNotFoundError:
        hint = did_you_mean(path.name, (other.name for other in path.parent.glob("*")))
        raise unreadable(path, f"There is no such file. {hint or 'Check the path.'}") from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise unreadable(path, "The compressed file is damaged. Copy it again.") from None
    except OSError as error:
        raise unreadable(path, f"The file cannot be read: {error.strerror}.") from None
    message = f"The file is above the limit of {most_bytes / 1024**2:,.4g} MB. Use a smaller one."
    raise unreadable(path, message)


def file_hash(path: TableSource) -> str:
    """Return the SHA-256 of a file, or of the file that a DataFrame is saved as."""
    if isinstance(path, FrameTable):
        return path.sha256
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def unzip(path: Path, folder: Path) -> list[Path]:
    """Unpack a zip archive into an empty folder, and return all it holds but hidden files."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_FILE_BYTES:
                raise unreadable(path, "The archive unpacks to over 2 GB, the limit.")
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError):
        raise unreadable(path, "The archive is damaged or locked. Unpack it first.") from None
    return sorted(folder.rglob("[!.]*"))


def decode(content: bytes, source: str) -> tuple[str, list[Note]]:
    """Return the text in UTF-8, UTF-16, UTF-32 or a Windows code page, and a note if guessed."""
    notes: list[Note] = []
    if encoding := _wide_encoding(content):
        try:
            text = content.decode(encoding)
        except UnicodeDecodeError:
            message = f"The {encoding.upper()} text is damaged or cut short. Save it again."
            raise unreadable(source, message) from None
    else:
        text, notes = _decode_narrow(content.removeprefix(codecs.BOM_UTF8), source)
    sample = text[:_SAMPLE_BYTES]
    if len(re.findall(r"[\x01-\x08\x0e-\x19]", sample)) > len(sample) / 100:
        raise unreadable(source, "This is not a text file. Save it as text, in UTF-8.")
    # Joined files leave marks inside, and old exports pad with NUL or end with Ctrl-Z.
    text = text.replace("\ufeff", "").replace("\0", "").removesuffix("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"), notes


def _unpacked(path: Path, most_bytes: int) -> bytes:
    with path.open("rb") as file:
        stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP_MARK) else file
        content = bytearray()
        while len(content) <= most_bytes and (chunk := stream.read(_CHUNK_BYTES)):
            content += chunk
    return bytes(content)


def _wide_encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by a zero in every other byte.
    sample = content[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return ""


def _decode_narrow(content: bytes, source: str) -> tuple[str, list[Note]]:
    try:
        return content.decode(), []
    except UnicodeDecodeError:
        escaped = content.decode(errors="surrogateescape")
    strays = len(re.findall("[\udc80-\udcff]", escaped))
    if len(re.findall("[\x80-\ud7ff]", escaped)) >= strays:
        # UTF-8 into which another program has put a few letters.
        encoding = "UTF-8 mixed with cp1252"
        text = re.sub("[\udc80-\udcff]", _western_letter, escaped)
    else:
        encoding = _code_page(content)
        text = content.decode(encoding, errors="replace")
    note = f"{Path(source).name} seems to be in {encoding}. If names look odd, save it as UTF-8."
    return text, [assumed(note)]


def _western_letter(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _code_page(content: bytes) -> str:
    """Guess the code page. Western text has lone accents; other scripts have whole words."""
    runs = re.findall(rb"[\x80-\xff]+", content)
    if sum(len(run) for run in runs if len(run) > 2) < sum(map(len, runs)) / 2:
        return "cp1252"
    import charset_normalizer  # Slow to import, and seldom needed.

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff ]*", content)[:5000])
    best = charset_normalizer.from_bytes(words, cp_isolation=[*_OTHER_CODE_PAGES, "cp1252"]).best()
    return best.encoding if best else "cp1252"


def read_json_values(path: Path, notes: list[Note] | None = None) -> list[Any]:
    """Return the JSON values in a file: one, or several in a row as in GeoJSON sequences."""
    text, decoder = read_text(path, notes=notes), json.JSONDecoder(strict=False)
    values, place = [], 0
    try:
        while (gap := _BETWEEN_VALUES.match(text, place)) and gap.end() < len(text):
            value, place = decoder.raw_decode(text, gap.end())
            values.append(value)
    except json.JSONDecodeError as error:
        message = f"This is not valid JSON: {error.msg}. Correct it, or export the file again."
        where = f"line {error.lineno}, character {error.colno}"
        raise InputError(Problem(str(path), where, message)) from None
    except (RecursionError, ValueError):
        raise unreadable(path, "The JSON is too deeply nested, or has a huge number.") from None
    if not values:
        raise unreadable(path, "The file is empty. Export it again.")
    return values
