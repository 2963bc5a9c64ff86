"""Writes workbooks as openpyxl does, and one that unpacks to too much."""

import zipfile
from datetime import date, datetime, time, timedelta

from openpyxl import Workbook
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import CALENDAR_MAC_1904


def workbook(from_1904):
    book = Workbook()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    sheet = book.active
    sheet.title = "Samples"
    sheet["B1"] = "Field season of 2024"
    rich = CellRichText("a <b> & ", TextBlock(InlineFont(b=True), "c"))
    rows = {
        3: ["id", "day", "at", "mass", "ok", "note"],
        4: ["007", date(2024, 2, 29), time(8, 5), 1.5, True, rich],
        6: [8, datetime(1999, 12, 31, 23, 59, 59), timedelta(hours=30), "NA", False, None],
        7: [9, None, None, "#DIV/0!", None, " two\nlines "],
    }
    for line, cells in rows.items():
        for column, value in enumerate(cells, 2):
            sheet.cell(line, column, value)
    sheet["B6"].number_format = "000"
    sheet["E4"].number_format = '0.0 "days"'
    sums = book.create_sheet("Sums")
    for row in [["n", "twice"], [2, "=A2*2"]]:
        sums.append(row)
    long = book.create_sheet("Long")
    for row in [["depth", "heat"], ["m", "degC"], *([n, n / 4] for n in range(3000)), [1, 1, "a stray note"]]:
        long.append(row)
    bare = book.create_sheet("Bare")
    for n in range(3):
        bare.append(["chr1", None, 100 + n])
    return book


workbook(False).save("book.xlsx")
workbook(True).save("book-1904.xlsx")

with zipfile.ZipFile("book.xlsx") as source, zipfile.ZipFile("bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb:
    for name in source.namelist():
        padding = b" " * (40 << 20) if name.endswith("sheet1.xml") else b""
        bomb.writestr(name, source.read(name) + padding)
