"""Writing and reading the run folder's text files, line by line."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import TextIOWrapper
from pathlib import Path
from typing import BinaryIO, TextIO
from zlib import crc32

from desim.kernel.errors import InputError
from desim.log.folder import write_atomically

BLOCK = 1 << 16


class LineFile:
    """Keeps a checksum of its lines. Their endings are left out, since git and mail change them."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.check = 0

    @classmethod
    @contextmanager
    def continuing(cls, path: Path, lines: int) -> Iterator["LineFile"]:
        """The file at `path`, cut to its first `lines`."""
        kept = [line.encode() for line in read_lines(path) if line.strip()][:lines] if lines else []
        write_atomically(path, b"\n".join([*kept, b""]))
        with path.open("ab") as file:
            opened = cls(file)
            opened.check = crc32(b"".join(kept))
            yield opened

    def write(self, line: bytes) -> None:
        self.check = crc32(line, self.check)
        self._file.write(line + b"\n")

    def flush(self) -> None:
        self._file.flush()


def storable(text: str) -> str:
    """Python smuggles in a file's name that it cannot decode. It is most likely UTF-8."""
    try:
        return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:
        return text.encode(errors="backslashreplace").decode()


def checksum_of(lines: Iterable[str]) -> int:
    return crc32("".join(lines).encode())


def read_lines(path: Path) -> list[str]:
    with _reading(path) as file:
        return file.read().split("\n")


def read_blocks(path: Path) -> Iterator[str]:
    """A file of any size, some whole lines at a time."""
    with _reading(path) as file:
        while block := file.read(BLOCK):
            yield block + file.readline()


@contextmanager
def _reading(path: Path) -> Iterator[TextIO]:
    """Also after an editor has changed the line endings, or added a byte-order mark."""
    try:
        with path.open("rb") as raw:
            encoding = "utf-16" if raw.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
            with TextIOWrapper(raw, encoding, errors="replace") as file:
                yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
