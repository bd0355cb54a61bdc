"""Temporary files without a name, which vanish with their process even if it is killed."""

import io
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, TYPE_CHECKING, BinaryIO

from lastmile.errors import LastmileError

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer


class ScratchFile:
    """A temporary file that has been written and can now be read, by each reader at a position of its own."""

    def __init__(self, file: IO[bytes]) -> None:
        self.size = file.tell()
        self._file = file
        self._lock = threading.Lock()

    def open(self) -> BinaryIO:
        return io.BufferedReader(_Reader(self))

    def read_at(self, position: int, count: int) -> bytes:
        with self._lock:
            self._file.seek(position)
            return self._file.read(count)


@contextmanager
def scratch_file(name: str, blocks: Iterable[bytes]) -> Iterator[ScratchFile]:
    """Write `blocks` to a temporary file that lasts for the context. `name` is their source, for messages."""
    with ExitStack() as stack:
        with _folder_blamed(name):
            file = stack.enter_context(tempfile.TemporaryFile(buffering=0))
        for block in blocks:
            with _folder_blamed(name):
                while block:
                    written = file.write(block)
                    block = block[written:]
        yield ScratchFile(file)


@contextmanager
def _folder_blamed(name: str) -> Iterator[None]:
    """Report a failure to write as a fault of the temporary folder, and not of the file `name`."""
    try:
        yield
    except OSError as error:
        raise LastmileError(
            f"Cannot write to the temporary folder {tempfile.tempdir or ''}: {error.strerror}. {name} is not at fault. "
            "Free some space, or set TMPDIR to another folder, and try again."
        ) from None


class _Reader(io.RawIOBase):
    """One reader's position in a scratch file."""

    def __init__(self, file: ScratchFile) -> None:
        self._file = file
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._file.size}
        position = origins[whence] + offset
        if position < 0:
            raise OSError("the data ends too early")
        self._position = position
        return position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        data = self._file.read_at(self._position, len(view))
        view[: len(data)] = data
        self._position += len(data)
        return len(data)
