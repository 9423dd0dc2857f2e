"""An Excel workbook as tab-separated lines, so that it is read like any text file."""

import io
import re
import warnings
import zipfile
from typing import Any

from biphoton._errors import InputError


def is_workbook(content: bytes, name: str) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name}: is an old or password-protected Excel file; save it as xlsx or CSV")
    return content.startswith(b"PK\x03\x04")


def workbook_lines(content: bytes, name: str, limit_bytes: int, limit_lines: int) -> list[str]:
    """The rows of the one visible sheet that holds a table."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limit_bytes:
                raise InputError(f"{name}: unpacks to more than the limit of {limit_bytes / 1e6:g} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions that it skips
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            sheets = {sheet.title: _lines(sheet, name, limit_lines) for sheet in visible}
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in zipfile, the XML parser or openpyxl, each in its own way
        raise InputError(f"{name}: is not a readable xlsx workbook ({error})") from None
    tables = {title: lines for title, lines in sheets.items() if sum(map(_holds_number, lines[:500])) >= 3}
    if len(tables) > 1:
        raise InputError(f"{name}: has numbers on several sheets ({', '.join(tables)}); save the one to read alone")
    return max((tables or sheets).values(), key=lambda lines: sum(map(_holds_number, lines[:500])), default=[])


def _holds_number(line: str) -> bool:
    return bool(re.search(r"(?:^|\t)[-+]?\d[\d.,eE+-]*(?: ?[^\W\d]{1,3}| ?%)?(?:\t|$)", line))


def _lines(sheet: Any, name: str, limit_lines: int) -> list[str]:
    sheet.reset_dimensions()  # some programs state a wrong size
    lines: list[str] = []
    for row in sheet.iter_rows():
        if len(lines) == limit_lines:
            raise InputError(f"{name}: has more rows than the limit of {limit_lines:,}")
        lines.append("\t".join(map(_text, row)).rstrip("\t"))
    return lines


def _text(cell: Any) -> str:
    if cell.value is None:
        return ""
    if isinstance(cell.value, bool):
        return str(cell.value).lower()
    if not isinstance(cell.value, int | float):
        return " ".join(str(cell.value).replace('"', "'").split())
    percent = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    text = f"{100 * cell.value:.15g}" if percent else repr(cell.value)
    if re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", text):
        text += "0"  # a stored number must not be taken for grouped thousands
    return text + " %" * percent
