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
    """A file that is written line by line, and keeps a checksum of its lines in `check`.

    The checksum leaves out the line endings, since git and mail change them.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.check = 0

    @classmethod
    @contextmanager
    def continuing(cls, path: Path, lines: int) -> Iterator["LineFile"]:
        """Open the file at `path` to write after its first `lines`. Any others are dropped."""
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
    """Text that can be written as UTF-8, even if it has a file's name that Python cannot decode.

    Python keeps such a name's bytes as surrogates. They are most likely UTF-8.
    """
    try:
        return text.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:
        return text.encode(errors="backslashreplace").decode()


def checksum_of(lines: Iterable[str]) -> int:
    """The checksum that a `LineFile` has after it has written these lines."""
    return crc32("".join(lines).encode())


def read_lines(path: Path) -> list[str]:
    """All the lines of a text file, without their endings."""
    with _reading(path) as file:
        return file.read().split("\n")


def read_blocks(path: Path) -> Iterator[str]:
    """The text of a file of any size, some whole lines at a time."""
    with _reading(path) as file:
        while block := file.read(BLOCK):
            yield block + file.readline()


@contextmanager
def _reading(path: Path) -> Iterator[TextIO]:
    """Open a text file, also after an editor has changed its line endings or its encoding."""
    try:
        with path.open("rb") as raw:
            encoding = "utf-16" if raw.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
            with TextIOWrapper(raw, encoding, errors="replace") as file:
                yield file
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
