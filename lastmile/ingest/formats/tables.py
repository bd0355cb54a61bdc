"""Any supported file as tables of text."""

import re
from collections.abc import Iterator

from lastmile.errors import DamagedInputError, InputError
from lastmile.ingest.batch import HeaderScore, RowLimit, TextTable
from lastmile.ingest.formats.delimited import delimited_table
from lastmile.ingest.formats.documents import json_file_table
from lastmile.ingest.formats.encoding import detect_encoding
from lastmile.ingest.formats.files import PlainFile
from lastmile.ingest.formats.json_values import is_json
from lastmile.ingest.formats.parquet import parquet_table
from lastmile.ingest.formats.workbook import workbook_tables
from lastmile.settings import Settings

UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as XLSX or CSV, without a password",
    b"7z\xbc\xaf": "a 7z archive. Unpack it first",
    b"Rar!": "a RAR archive. Unpack it first",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it first",
    b"%PDF": "a PDF. Export the data as CSV or XLSX",
}
WEB_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<(!doctype html|!--|html|head|body|title|h1|meta)", re.I)


def open_tables(file: PlainFile, score: HeaderScore, settings: Settings) -> Iterator[TextTable]:
    """The file's one table, or a workbook's several. Read each before asking for the next."""
    head = file.head(1000)
    if WEB_PAGE.match(head):
        raise DamagedInputError(f"{file.name} is a web page. Download the data file itself.")
    for magic, description in UNSUPPORTED.items():
        if head.lstrip().lower().startswith(magic.lower()):
            raise InputError(f"{file.name} is {description}.")
    if file.is_workbook:
        yield from workbook_tables(file, score)
    elif head.startswith(b"PAR1"):
        yield parquet_table(file)
    elif is_json(file):
        table = json_file_table(file, detect_encoding(file, settings), score)
        if table.header:
            yield table
    else:
        yield delimited_table(file, detect_encoding(file, settings), score)


def best_table(
    files: Iterator[PlainFile], name: str, score: HeaderScore, settings: Settings, limit: RowLimit
) -> TextTable:
    """The one table of a small source whose header fits best, held in memory."""
    best: list[TextTable] = []
    for file in files:
        for table in open_tables(file, score, settings):
            if best and score(table.header) > score(best[0].header):
                best.clear()
            if not best or score(table.header) == score(best[0].header):
                batches = list(table.limited_to(limit).batches())
                best.append(TextTable(table.name, table.header, batches.copy))
    if not best:
        raise DamagedInputError(f"{name} is empty. Export it again.")
    if len(best) > 1 and score(best[0].header):
        raise InputError(f"{best[0].name} and {best[1].name} both fit. Save the one you mean as a file of its own.")
    return best[0]
