"""The files in a zip. Their paths are only ever read, never followed."""

import io
import lzma
import time
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import ModelError

MAX_BYTES, MAX_FILES = 500_000_000, 20_000
_UTF8_FLAG = 0x800
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


class Entry(NamedTuple):
    path: str
    time: float
    data: bytes


def entries(path: Path) -> Iterator[Entry]:
    """Each file in turn. A zip that a student handed in is followed by the files inside it."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise ModelError(f"the zip is larger than the limit of {MAX_BYTES // 10**6} MB")
        with zipfile.ZipFile(path) as outer:
            room = _room_left(outer, (MAX_BYTES, MAX_FILES))
            for entry in _files(outer):
                yield entry
                if entry.path.lower().endswith(".zip"):
                    # One student's damaged or huge zip is filed as it is.
                    with (
                        suppress(*_DAMAGE, OSError),
                        zipfile.ZipFile(io.BytesIO(entry.data)) as own,
                    ):
                        room = _room_left(own, room)
                        for inner in _files(own):
                            yield Entry(f"{entry.path}/{inner.path}", entry.time, inner.data)
    except ModelError:
        raise
    except OSError as error:
        raise ModelError(f"cannot be read: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise ModelError(f"this is no zip, or it is damaged or locked ({error})") from None


def _room_left(archive: zipfile.ZipFile, room: tuple[int, int]) -> tuple[int, int]:
    """By the sizes that the zip states. Reading stops at those, so a lie gains nothing."""
    listed = archive.infolist()
    left = room[0] - sum(info.file_size for info in listed), room[1] - len(listed)
    if min(left) < 0:
        raise ModelError(
            f"unpacked, it is past the limit of {MAX_BYTES // 10**6} MB or {MAX_FILES:,} files: "
            "download the class in parts"
        )
    return left


def _files(archive: zipfile.ZipFile) -> Iterator[Entry]:
    for info in archive.infolist():
        name = info.filename
        if not info.flag_bits & _UTF8_FLAG:
            with suppress(UnicodeError):
                name = name.encode("cp437").decode()
        parts = unicodedata.normalize("NFC", name).replace("\\", "/").split("/")
        is_litter = {"__MACOSX", ".DS_Store", ".ipynb_checkpoints"}.intersection(parts)
        if parts[-1] and not is_litter:
            with archive.open(info) as file:
                data = file.read(info.file_size + 1)
            yield Entry("/".join(parts), time.mktime((*info.date_time, 0, 0, -1)), data)
