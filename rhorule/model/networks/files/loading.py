"""A file's bytes, unpacked, within the size limit."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib

from rhorule.machine import memory_available
from rhorule.model.networks.files.listing import FileError, choose, shown

MAX_BYTES = 10**9
_MEMORY_PER_BYTE = 30  # what reading takes, for each byte of a list of short names
_PACKED = {rb"\x1f\x8b": gzip.open, rb"BZh\d1AY": bz2.open, rb"\xfd7zXZ": lzma.open}
_NOT_TEXT = {
    rb"\xd0\xcf\x11\xe0": "is an old or locked spreadsheet; save it as .xlsx or as CSV",
    rb"(?s)PK\x03\x04.{26}mimetype": "is an OpenDocument file; save the sheet as .xlsx or as CSV",
    rb"(?s).{257}ustar[\0 ]": "is a tar archive; unpack it and name the network file inside",
}
# What comes with a network in an archive, and is never one.
_PACKAGING = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$|(readme|licen[cs]e)(\.\w+)?$)|/$", re.IGNORECASE)
_DAMAGED = "is cut short or damaged; copy or download it again"


def load(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            data = _read(file, "is")
    except IsADirectoryError:
        raise FileError("is a folder; name a network file inside it") from None
    except FileNotFoundError:
        raise FileError("does not exist; check the path") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise FileError(f"cannot be read ({cause}); check the path and its permissions") from None
    return _unpacked(data)


def size_limit() -> int:
    return min(MAX_BYTES, memory_available() // _MEMORY_PER_BYTE)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_workbook(data: bytes) -> bool:
    """Whether this is an Excel workbook. One that would unpack beyond the limit is refused."""
    if not is_zip(data):
        return False
    archive = _archive(data)
    if "xl/workbook.xml" not in archive.namelist():
        return False
    _check_members(archive.infolist())
    return True


def take_member(data: bytes, wanted: str | None) -> tuple[bytes, str]:
    """The content and the name of one file in a zip archive."""
    archive = _archive(data)
    files = [info for info in archive.infolist() if info.filename[-1:] not in ("", "/")]
    members = [i for i in files if i.filename == wanted or not _PACKAGING.search(i.filename)]
    if not members:
        raise FileError("is a zip archive without a network file; check the path")
    member = members[choose("member", [info.filename for info in members], wanted)]
    _check_members([member])
    try:
        with archive.open(member) as file:
            # No more than was declared is unpacked, and the checksum exposes a false size.
            content = file.read(member.file_size + 1)
    except (zipfile.BadZipFile, EOFError, ValueError, NotImplementedError, zlib.error):
        raise FileError(_DAMAGED) from None
    return _unpacked(content), member.filename


def _archive(data: bytes) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise FileError(_DAMAGED) from None


def _check_members(members: list[zipfile.ZipInfo]) -> None:
    if sum(member.file_size for member in members) > (limit := size_limit()):
        raise _too_large("unpacks to", limit)
    for member in members:
        # Python unpacks the other methods without a bound.
        usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
        if member.flag_bits & 1 or not usual:
            raise FileError(
                f"holds {shown(member.filename)} under a password or an unusual compression;"
                " unpack it and name the file inside"
            )


def _unpacked(data: bytes) -> bytes:
    for magic, unpack in _PACKED.items():
        if re.match(magic, data):
            try:
                data = _read(unpack(io.BytesIO(data)), "unpacks to")  # type: ignore[operator]
            except (EOFError, OSError, zlib.error, lzma.LZMAError):
                raise FileError(_DAMAGED) from None
    for magic, cause in _NOT_TEXT.items():
        if re.match(magic, data):
            raise FileError(cause)
    return data


def _read(file: io.BufferedIOBase, verb: str) -> bytes:
    """All of a stream. It is measured first, if it can be, so that a huge one takes no memory."""
    limit = size_limit()
    if file.seekable():
        file.seek(limit)
        too_large = bool(file.read(1))
        file.seek(0)
        data = b"" if too_large else file.read()
    else:
        data = file.read(limit + 1)
        too_large = len(data) > limit
    if too_large:
        raise _too_large(verb, limit)
    return data


def _too_large(verb: str, limit: int) -> FileError:
    return FileError(
        f"{verb} more than {limit / 1e6:,.0f} MB, the limit for a network file on this machine;"
        " leave out attributes or use a smaller network"
    )
