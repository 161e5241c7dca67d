"""The text of a forecast, from the file in which a browser, mail program or editor saved it."""

import email
import email.policy
import html
import io
import re
import zipfile
import zlib

from resim.core.errors import unreadable
from resim.core.frames import TableSource
from resim.readers.files import decode, read_bytes

# A long storm's a-deck, with every model and ensemble member, is a few tens of megabytes.
MOST_FORECAST_BYTES = 200 * 1024**2

_COPY_THE_TEXT = 'Copy the text of the "Forecast Advisory" (TCM) into a file, and name that.'
_NOT_TEXT = {
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"GIF8": "a picture",
    b"\xd0\xcf\x11\xe0": "a file of Outlook, or of an old version of Word or Excel",
    b"\x00\x00\x27\x0a": "a shapefile",
}
_WORD_TEXT = "word/document.xml"
_HEAD_BYTES = 65_536
# Mail, and a page that is saved as one file, may wrap and encode the lines of their parts.
_MIME = re.compile(rb"(?im)^content-transfer-encoding: *(?:quoted-printable|base64)")
_RTF_CONTROL = re.compile(r"\\([a-z]+)-?\d* ?|\\'([0-9a-f]{2})|\\\n|[{}\n]")


def saved_text(path: TableSource) -> str:
    """Return the text of a file: plain, or in mail, a web archive, RTF or a Word document."""
    content, source = read_bytes(path, MOST_FORECAST_BYTES), str(path)
    for mark, kind in _NOT_TEXT.items():
        if content.startswith(mark):
            raise unreadable(source, f"This is {kind}, which resim cannot read. {_COPY_THE_TEXT}")
    if content.startswith(b"PK\x03\x04"):
        return _word_text(content, source)
    if content.startswith(b"bplist"):  # Safari's web archive holds the page's own bytes, whole.
        return content.decode(errors="replace")
    if _MIME.search(content[:_HEAD_BYTES]):
        content = _mail_parts(content) or content
    text = decode(content, source)[0]
    return _RTF_CONTROL.sub(_rtf_text, text) if text.startswith("{\\rtf") else text


def _word_text(content: bytes, source: str) -> str:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(_WORD_TEXT) as file:
            markup = file.read(MOST_FORECAST_BYTES).decode(errors="replace")
    except KeyError:
        message = f"This is an archive or a workbook, as the cone's GIS files are. {_COPY_THE_TEXT}"
        raise unreadable(source, message) from None
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError):
        raise unreadable(source, f"The archive is damaged. {_COPY_THE_TEXT}") from None
    # Word cuts words into runs wherever it likes, so only paragraphs, breaks and tabs part them.
    markup = re.sub(r"</w:p>|<w:(?:br|cr)\b[^<>]*>", "\n", markup).replace("<w:tab/>", " ")
    return html.unescape(re.sub(r"<[^<>]*>|&#\d{8,}", "", markup))


def _mail_parts(content: bytes) -> bytes:
    """Return the decoded text parts of a MIME message, one after another."""
    try:
        parts = list(email.message_from_bytes(content, policy=email.policy.compat32).walk())
    except RecursionError:
        return b""
    # Some mail programs give an attached text file no type.
    kinds = ("text/", "application/octet-stream")
    texts = [
        part.get_payload(decode=True) for part in parts if part.get_content_type().startswith(kinds)
    ]
    return b"\n".join(text for text in texts if isinstance(text, bytes))


def _rtf_text(control: re.Match[str]) -> str:
    if control[2]:
        return bytes.fromhex(control[2]).decode("cp1252", errors="replace")
    if control[1] in ("par", "line") or control[0] == "\\\n":
        return "\n"
    return " " if control[1] == "tab" else ""
