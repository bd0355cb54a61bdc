"""Which encoding a text file has: by its mark, by its bytes, by the settings, or by a guess that is safe."""

import codecs
import io
import logging
import re
from dataclasses import dataclass
from typing import TextIO

from lastmile.errors import InputError
from lastmile.ingest.formats.files import BLOCK_BYTES, PlainFile
from lastmile.settings import Settings

log = logging.getLogger(__name__)

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Windows' code page in each place, by the city of its time zone. Elsewhere it is taken to be cp1252.
CODE_PAGES = {
    "cp932": "Tokyo",
    "cp949": "Seoul",
    "cp1250": "Belgrade Bratislava Bucharest Budapest Ljubljana Prague Sarajevo Tirane Warsaw Zagreb",
    "cp1254": "Istanbul",
    "cp1257": "Riga Tallinn Vilnius",
}
# The everyday letters of each East Asian code page, as bytes. Text in another code page falls outside them.
EVERYDAY_LETTER = {"cp932": b"[\x81-\x98].", "cp949": b"[\xa1-\xc8][\xa1-\xfe]"}
LATIN_TEXT = re.compile("[À-ÖØ-öø-ýĀ-žȘ-ț\xa0ªº°·«»£€§\u2013\u2014\u2018\u2019“”„…]{1,3}")
# Letters that other code pages' accents turn into, in the middle of a word.
MISPLACED_CAPITAL = re.compile("[a-z][À-ÖØ-ÞŠŽŒŸ]")


@dataclass(frozen=True)
class Encoding:
    """A codec, and the name of the handler for bytes that it cannot decode."""

    codec: str
    errors: str = "strict"

    def open(self, file: PlainFile) -> TextIO:
        """The text, with every kind of line end as a line feed."""
        return io.TextIOWrapper(file.open(), self.codec, self.errors)


def detect_encoding(file: PlainFile, settings: Settings) -> Encoding:
    """The file's encoding. The whole file is judged, since the first byte that is not UTF-8 can be anywhere."""
    if wide := _wide_codec(file):
        return _checked(file, wide, "The file is damaged; export it again.")
    fault = _first_fault(file, "utf-8")
    if fault is None:
        return Encoding("utf-8-sig")
    if fault >= file.size - 3 and file.head(1) in (b"{", b"["):
        return Encoding("utf-8-sig", "replace")  # JSON ends in a bracket, so this was cut off within a letter.
    if settings.ingest.encoding:
        return _checked(file, settings.ingest.encoding, "Correct ingest.encoding, or save the file as UTF-8.")
    return _guessed(file, fault, settings.timezone)


def _guessed(file: PlainFile, fault: int, timezone: str) -> Encoding:
    """The local code page in which the text from the byte `fault` on looks right. Refuses the file if none does."""
    place, sample = _around(file, fault)
    for codec in _likely_codecs(timezone):
        if guess := _plausible(file, sample, codec):
            log.warning("%s is not UTF-8, and was read as %s. If names look wrong, set ingest.encoding.", place, codec)
            return guess
    raise InputError(
        f"{place} is not UTF-8, and its encoding cannot be told safely. "
        'Set ingest.encoding (such as "shift_jis", "cp949" or "cp1251"), or save the file as UTF-8.'
    )


def _likely_codecs(timezone: str) -> list[str]:
    """The code pages to try. An East Asian one can be told from cp1252, so both are tried; two Latin ones cannot."""
    city = timezone.rpartition("/")[2]
    local = next((codec for codec, cities in CODE_PAGES.items() if city in cities.split()), "cp1252")
    return ["cp1252", local] if local in EVERYDAY_LETTER else [local]


def _wide_codec(file: PlainFile) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the pattern of zero bytes shows it. Refuses a binary file."""
    head = file.head(200)
    for mark, codec in BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return codec
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4 and min(even_zeros, odd_zeros) <= len(head) / 50:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    if re.search(b"[\1-\6]", head):
        raise InputError(f"{file.name} is not a text file. Export it as CSV, XLSX or Parquet.")
    return None


def _checked(file: PlainFile, codec: str, remedy: str) -> Encoding:
    """The codec as an encoding. Refuses a file that it does not decode whole."""
    # Windows' files that go by these names use its extensions.
    codec = {"shift_jis": "cp932", "euc_kr": "cp949"}.get(codecs.lookup(codec).name, codec)
    fault = _first_fault(file, codec)
    if fault is not None:
        place, _ = _around(file, fault)
        raise InputError(f"{place} is not {codec}. {remedy}")
    return Encoding(codec)


def _first_fault(file: PlainFile, codec: str) -> int | None:
    """The position of the first byte that does not decode."""
    decoder = codecs.getincrementaldecoder(codec)()
    with file.open() as stream:
        try:
            while block := stream.read(BLOCK_BYTES):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError as error:
            return max(0, stream.tell() - len(error.object) + error.start)
        except UnicodeError:
            return 0
    return None


def _around(file: PlainFile, position: int) -> tuple[str, bytes]:
    """A byte's place in words, and some whole lines from there on."""
    line = 1
    before = b""
    with file.open() as stream:
        while stream.tell() < position:
            before = stream.read(min(BLOCK_BYTES, position - stream.tell()))
            line += before.count(b"\n")
        after = stream.read(BLOCK_BYTES) + stream.readline(BLOCK_BYTES)
    place = f"{file.name}, line {line}: byte 0x{after[:1].hex()}"
    start_of_line = before.rpartition(b"\n")[2]
    return place, start_of_line + after


def _plausible(file: PlainFile, sample: bytes, codec: str) -> Encoding | None:
    """The encoding by which to read the file in a code page, or None if the sample looks wrong in it."""
    if codec in EVERYDAY_LETTER:
        fits = _first_fault(file, codec) is None and _has_everyday_letters(sample, codec)
        return Encoding(codec) if fits else None
    mixed = _utf8_with_stray_bytes(codec)
    return mixed if _looks_latin(sample.decode(mixed.codec, mixed.errors)) else None


def _has_everyday_letters(sample: bytes, codec: str) -> bool:
    """Whether most letters beyond ASCII are everyday ones of an East Asian code page."""
    letters = re.sub("[\0-\x7f]+", "", sample.decode(codec, "ignore"))[:10_000]
    everyday = sum(1 for letter in letters if re.fullmatch(EVERYDAY_LETTER[codec], letter.encode(codec)))
    return everyday > 0.75 * len(letters)


def _looks_latin(text: str) -> bool:
    """Whether nearly every run of characters beyond ASCII is a few accented letters or usual signs."""
    runs = re.findall("[^\0-\x7f]+", text)
    latin_runs = sum(1 for run in runs if LATIN_TEXT.fullmatch(run))
    misplaced_capitals = len(MISPLACED_CAPITAL.findall(text))
    return latin_runs - misplaced_capitals >= 0.95 * len(runs)


def _utf8_with_stray_bytes(codec: str) -> Encoding:
    """UTF-8, in which any other byte is read by `codec`. Files that were joined or edited hold both."""

    def decode_stray(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeDecodeError)
        return error.object[error.start : error.end].decode(codec, "replace"), error.end

    codecs.register_error(f"lastmile-{codec}", decode_stray)
    return Encoding("utf-8-sig", f"lastmile-{codec}")
