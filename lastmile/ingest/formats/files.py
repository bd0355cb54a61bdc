"""From folders and archives, nested too, to plain files, within limits."""

import bz2
import gzip
import hashlib
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any, BinaryIO

from lastmile.domain.text import one_line
from lastmile.errors import DamagedInputError, InputError
from lastmile.ingest.formats.scratch import ScratchFile, scratch_file
from lastmile.redaction import may_hold_a_secret, public_url

MAX_ARCHIVE_DEPTH = 4
MAX_ARCHIVE_MEMBERS = 10_000
MAX_PACKING_RATIO = 200
BYTES_AT_ANY_RATIO = 100_000_000
"""Up to this unpacked size, `MAX_PACKING_RATIO` does not apply."""
BLOCK_BYTES = 1 << 20

DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh[1-9][1\x17]": bz2.open, b"\xfd7zXZ": lzma.open}
DOCUMENT_SUFFIXES = {".md", ".pdf", ".htm", ".html", ".doc", ".docx", ".rtf", ".png", ".jpg", ".toml", ".ini", ".db"}
DOCUMENT_NAMES = ("readme", "license", "licence")
# zipfile raises RuntimeError for a password or an unknown method.
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError, RuntimeError, ValueError)


Members = Generator[tuple[str, IO[bytes]], None, None]
"""The name and the content of each file in an archive."""


@dataclass(frozen=True)
class PlainFile:
    """A file that needs no more unpacking. An archive's member can be read only until the next is asked for."""

    name: str
    source: Path | ScratchFile
    is_member: bool = False

    def open(self) -> BinaryIO:
        return self.source.open("rb") if isinstance(self.source, Path) else self.source.open()

    @property
    def size(self) -> int:
        return self.source.stat().st_size if isinstance(self.source, Path) else self.source.size

    @cached_property
    def digest(self) -> str:
        """The SHA-256 of the content, in hexadecimal."""
        digest = hashlib.sha256()
        with self.open() as stream:
            while block := stream.read(BLOCK_BYTES):
                digest.update(block)
        return digest.hexdigest()

    def head(self, size: int) -> bytes:
        """The first `size` bytes."""
        with self.open() as stream:
            return stream.read(size)

    @cached_property
    def is_workbook(self) -> bool:
        if self.head(4) != b"PK\x03\x04":
            return False
        with self.open() as stream, zipfile.ZipFile(stream) as archive:
            return "xl/workbook.xml" in archive.namelist()


def list_files(path: Path) -> list[Path]:
    """The file itself, or the files under a folder that may hold data."""
    if not path.exists():
        raise _not_found(path)
    if not path.is_dir():
        return [path]
    files = sorted(file for file in path.rglob("*") if file.is_file() and _may_hold_data(str(file.relative_to(path))))
    if not files:
        raise InputError(f"{path} holds no data files. Name a folder with CSV, XLSX, Parquet, JSON or archives.")
    return files


def unpack(
    source: Path | ScratchFile, max_unpacked_gb: float, name: str | None = None
) -> Generator[PlainFile, None, None]:
    """Each plain file in `source`. Formats are told by their content, since names lie."""
    if not name and isinstance(source, Path):
        name = source.name
    file = PlainFile(_shown(name or ""), source)
    try:
        if isinstance(source, ScratchFile) or source.is_file():
            yield from _Unpacker(file.name, file.size, max_unpacked_gb).files(file, 0)
        else:
            # A pipe can be read only once, so it is copied first.
            with file.open() as pipe, _Unpacker(file.name, None, max_unpacked_gb).copy(pipe) as copy:
                yield from unpack(copy, max_unpacked_gb, file.name)
    except FileNotFoundError:
        raise _not_found(source) from None
    except (PermissionError, IsADirectoryError) as error:
        raise InputError(f"Cannot read {source}: {error.strerror}. Name a readable file.") from None
    except DAMAGE as error:
        raise DamagedInputError(f"Cannot unpack {file.name}: {error}. Fetch it again, or unpack it yourself.") from None


def storable(text: str) -> str:
    """Text without the NULs and lone surrogates that PostgreSQL refuses."""
    return text.replace("\0", "").encode(errors="replace").decode()


def _not_found(path: object) -> InputError:
    """The error for a missing file, whose path may be a URL with a secret in it."""
    name = public_url(str(path)) if may_hold_a_secret(str(path)) else str(path)
    if url := re.search(r"https?:/(.*)", name, re.IGNORECASE):
        shown = url[0].replace(":/", "://", 1)
        return InputError(
            f"{shown} is a URL, and only stations and status are fetched. Download it, and name the file."
        )
    return InputError(f"{name} does not exist. Check the path. A feed's URL begins with https:// or http://.")


def _shown(name: str) -> str:
    return one_line(storable(name))


def _may_hold_data(name: str) -> bool:
    """Whether a path is neither hidden nor that of a document such as a README."""
    path = PurePosixPath(name.replace("\\", "/").lower())
    hidden = any(part.startswith((".", "__macosx", "~$")) and part != ".." for part in path.parts)
    return not (hidden or path.suffix in DOCUMENT_SUFFIXES or path.name.startswith(DOCUMENT_NAMES))


class _Unpacker:
    """Unpacks one outer file, and refuses it once its contents pass a limit on size, number or depth."""

    def __init__(self, name: str, packed_bytes: int | None, max_unpacked_gb: float) -> None:
        self.name = name
        self.packed_bytes = packed_bytes
        self.max_unpacked_gb = max_unpacked_gb
        self.unpacked_bytes = 0
        self.members = 0

    def files(self, file: PlainFile, depth: int) -> Iterator[PlainFile]:
        """The plain files in `file`, which lies within `depth` archives."""
        members = self._members(file)
        if members is None:
            yield file
            return
        if depth == MAX_ARCHIVE_DEPTH:
            raise InputError(f"{file.name}: archives nest deeper than the limit of {depth}. Unpack the outer ones.")
        with closing(members):
            for name, stream in members:
                with stream, self.copy(stream) as copy:
                    # What is merely compressed keeps its name, and is no member of an archive.
                    is_member = file.is_member or name != file.name
                    yield from self.files(PlainFile(name, copy, is_member), depth + 1)

    def copy(self, stream: IO[bytes]) -> AbstractContextManager[ScratchFile]:
        """A temporary copy of a stream, whose bytes count toward the limits."""
        return scratch_file(self.name, self._counted_blocks(stream))

    def _counted_blocks(self, stream: IO[bytes]) -> Iterator[bytes]:
        while block := stream.read(BLOCK_BYTES):
            self._require_room(len(block))
            self.unpacked_bytes += len(block)
            yield block

    def _members(self, file: PlainFile) -> Members | None:
        """The files in an archive or a compressed file, or None if this is a plain file."""
        head = file.head(262)
        for magic, decompress in DECOMPRESSORS.items():
            if re.match(magic, head):
                return _decompressed(file, decompress)
        if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with file.open() as stream, zipfile.ZipFile(stream) as archive:
                self._require_room(sum(member.file_size for member in archive.infolist()))
            return None if file.is_workbook else self._zip_members(file)
        return self._tar_members(file) if head[257:] == b"ustar" else None

    def _zip_members(self, file: PlainFile) -> Members:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            if "META-INF/manifest.xml" in archive.namelist():
                raise InputError(f"{file.name} is an OpenDocument file. Save it as XLSX or CSV.")
            names = sorted(member.filename for member in archive.infolist() if not member.is_dir())
            names = [name for name in names if _may_hold_data(name)]
            self._count_members(len(names))
            for name in names:
                yield _shown(f"{file.name}/{name}"), archive.open(name)

    def _tar_members(self, file: PlainFile) -> Members:
        with file.open() as stream, tarfile.open(fileobj=stream, mode="r:") as archive:
            members = []
            for member in archive:
                if member.isfile() and _may_hold_data(member.name):
                    self._count_members(1)
                    members.append(member)
            for member in members:
                if content := archive.extractfile(member):
                    yield _shown(f"{file.name}/{member.name}"), content

    def _count_members(self, more: int) -> None:
        """Count an archive's files before any is read, so that too many are refused at once."""
        self.members += more
        if self.members > MAX_ARCHIVE_MEMBERS:
            raise InputError(f"{self.name} holds more than the limit of {MAX_ARCHIVE_MEMBERS:,} files. Split it.")

    def _require_room(self, more_bytes: int) -> None:
        total = self.unpacked_bytes + more_bytes
        if total > self.max_unpacked_gb * 1e9:
            raise InputError(
                f"{self.name} unpacks to more than the limit of {self.max_unpacked_gb:g} GB. "
                "Split it, or raise ingest.max_unpacked_gb."
            )
        if self.packed_bytes is not None and total > max(BYTES_AT_ANY_RATIO, MAX_PACKING_RATIO * self.packed_bytes):
            raise InputError(
                f"{self.name} unpacks to more than the limit of {MAX_PACKING_RATIO} times its size, which real data "
                "does not. If you trust it, unpack it yourself."
            )


def _decompressed(file: PlainFile, decompress: Any) -> Members:
    with file.open() as stream:
        yield file.name, decompress(stream)
