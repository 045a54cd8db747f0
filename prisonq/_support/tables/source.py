"""From a file's bytes to rows of text: size, compression, encoding, separators and sheets."""

import codecs
import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

MAX_BYTES = 10**9
MAX_ROWS = 10**7
SEPARATORS = ",;\t|"

Row: TypeAlias = list[str]

_MARKS = {  # UTF-32 comes first because its mark starts with UTF-16's
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8": (codecs.BOM_UTF8,),
}
# Western text has accents one or two at a time, and not in the pairs that UTF-8 makes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]")
_NO_RESULT = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>')


def readings(path: Path, encoding: str | None, sheet: str | None) -> dict[str, Iterator[Row]]:
    """The ways to read a file as rows: by separator for text, by sheet for a workbook."""
    data = _content(path)
    if data.startswith(b"PK\x03\x04"):
        return _sheets(path, data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an xls or password-protected workbook: save it as plain xlsx")
    if sheet is not None:
        raise ValueError(f"{path} is not a workbook, so it has no sheet {sheet!r}")
    data = _as_utf8(path, data, encoding)
    if max(data.count(b"\n"), data.count(b"\r")) > MAX_ROWS:
        raise _too_large(path)
    return {separator: _text_rows(path, data, separator) for separator in SEPARATORS}


def _too_large(path: Path) -> ValueError:
    return ValueError(
        f"{path} is too large: the limit is {MAX_BYTES:,} bytes unpacked and {MAX_ROWS:,} rows. "
        "Export fewer columns or a shorter period"
    )


def _content(path: Path) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise _too_large(path)
    data = path.read_bytes()
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        stream = gzip.GzipFile(fileobj=io.BytesIO(data))
        while stream.read(2**18):  # measure first, so that a refusal takes no memory
            if stream.tell() > MAX_BYTES:
                raise _too_large(path)
        stream.rewind()
        return stream.read()
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error})") from None


def _as_utf8(path: Path, data: bytes, encoding: str | None) -> bytes:
    marked = next((name for name, marks in _MARKS.items() if data.startswith(marks)), None)
    if not marked and data[:200].count(0) > len(data[:200]) / 3:
        encoding = encoding or ("utf-16-le" if data[0] else "utf-16-be")
    chosen = marked or encoding or "utf-8"
    try:
        text = data.decode(chosen)
    except (LookupError, TypeError):
        raise ValueError(f"encoding must be a name such as 'cp1252', not {encoding!r}") from None
    except UnicodeDecodeError as error:
        row = data[: error.start].decode(chosen, "replace").count("\n") + 1
        where = f"{path}, row {row}: the text is not {chosen}"
        text = data.decode("cp1252", "replace")
        if marked or encoding or "\ufffd" in text or "\0" in text or _NOT_WESTERN.search(data):
            raise ValueError(
                f"{where}. Expected CSV, TSV, gzip or xlsx: save it as UTF-8, or pass its "
                "encoding, such as encoding='cp1250'"
            ) from None
        sample = text[max(error.start - 10, 0) : error.start + 10]
        warnings.warn(
            f"{where}, so it is read as Windows-1252: {sample!r}. Pass encoding='cp1252' to "
            "confirm that, or another encoding if the accents are wrong",
            stacklevel=5,
        )
    return text.lstrip("\ufeff").replace("\0", "").encode()


def _text_rows(path: Path, data: bytes, separator: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    # The added empty line comes back as an empty row, unless an open quote swallows it.
    reader = csv.reader(chain(lines, ["\n"]), delimiter=separator, skipinitialspace=True)
    number = 0
    try:
        for row in reader:
            number += 1
            yield row
    except csv.Error:
        number, row = number + 1, ["overlong"]
    if row:
        raise ValueError(f'{path}, row {number}: a cell does not end; expected a closing quote (")')


def _sheets(path: Path, data: bytes, sheet: str | None) -> dict[str, Iterator[Row]]:
    import openpyxl

    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(part.file_size for part in archive.infolist())
        if size <= MAX_BYTES:
            parts = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            uncalculated = any(b"</f>" in part and _NO_RESULT.search(part) for part in parts)
            with warnings.catch_warnings(action="ignore"):  # about styles, which are not used
                book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise ValueError(f"{path} is not a readable xlsx workbook ({error})") from None
    if size > MAX_BYTES:
        raise _too_large(path)
    if uncalculated:
        warnings.warn(
            f"{path} has formulas without a stored result, which read as empty cells: open it "
            "in a spreadsheet and save it",
            stacklevel=5,
        )
    pages = [
        page
        for page in book.worksheets
        if (page.sheet_state == "visible" if sheet is None else page.title == sheet)
    ]
    if not pages:
        raise ValueError(f"{path} has no sheet {sheet!r}; it has {book.sheetnames}")
    return {f"sheet {page.title!r}": _sheet_rows(path, page) for page in pages}


def _sheet_rows(path: Path, page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs record too small a range, which would drop rows
    try:
        for number, values in enumerate(page.iter_rows(values_only=True)):
            if number >= MAX_ROWS:
                raise _too_large(path)
            yield [_cell_text(value) for value in values]
    except Exception as error:
        raise ValueError(f"{path}: sheet {page.title!r} cannot be read ({error})") from None


def _cell_text(value: Any) -> str:
    if isinstance(value, float):
        # A stored number is never in doubt, so keep 1.234 from looking like a thousand.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value).removesuffix(".0"))
    return "" if value is None else str(value)
