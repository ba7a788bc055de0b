"""The memory and CPU time to read a spreadsheet of 10,000 invoices, and to write its result.

`python -m benchmarks.sheets` prints the figures, and fails if one is past its target.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from xlsxwriter import Workbook

from autopay.sheets.reading import Column, Kind, read
from autopay.sheets.writing import write

# Each figure's meaning, and the most that it may be.
TARGETS = {
    "sheet_xlsx_peak_mb": ("Peak memory to read 10,000 rows of .xlsx and write the result", 300),
    "sheet_csv_peak_mb": ("The same for CSV", 300),
}
ROWS = 10_000
COLUMNS = (
    Column("Numer faktury", required=True),
    Column("Kwota", Kind.AMOUNT, required=True),
    Column("Termin płatności", Kind.DATE),
    Column("Nabywca"),
    Column("E-mail"),
    Column("Opis"),
)


def figures():
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        for kind, make in (("xlsx", _make_workbook), ("csv", _make_csv)):
            make(path := Path(folder, f"invoices.{kind}"))
            # In a process of its own, which did not make the file.
            command = [sys.executable, "-m", "benchmarks.sheets", str(path)]
            measured = json.loads(subprocess.check_output(command, cwd=Path(__file__).parents[1]))
            found |= {f"sheet_{kind}_{name}": round(value, 1) for name, value in measured.items()}
    return found


def _invoices():
    for n in range(1, ROWS + 1):
        due = date(2027, 1, 1) + timedelta(days=n % 90)
        texts = (f"Łucja Żak {n}", f"payer{n}@example.com", f"Czesne za styczeń, uczeń {n}")
        yield f"FV/2026/12/{n:05}", (1000 + n) / 100, due, texts


def _make_workbook(path):
    """Its amounts are formulas, which make the reader go through the sheet twice."""
    with Workbook(path, {"default_date_format": "dd.mm.yyyy"}) as book:
        sheet, money = book.add_worksheet(), book.add_format({"num_format": '#,##0.00 "zł"'})
        sheet.write_row(0, 0, [column.name for column in COLUMNS])
        for row, (reference, price, due, texts) in enumerate(_invoices(), 1):
            sheet.write_row(row, 0, (reference, None, due, *texts))
            sheet.write_formula(row, 1, f"={price}*0.9", money, price * 0.9)


def _make_csv(path):
    lines = [[column.name for column in COLUMNS]]
    for reference, price, due, texts in _invoices():
        lines.append([reference, f"{price:.2f} zł".replace(".", ","), f"{due:%d.%m.%Y} r.", *texts])
    path.write_text("\n".join(map(";".join, lines)), "cp1250")


def _measure(path):
    started = time.process_time()
    sheet = read(path.read_bytes(), COLUMNS).with_unique("Numer faktury")
    was_read = time.process_time()
    results = {row.number: {"status": "new"} for row in sheet.rows if not row.problems}
    assert len(results) == ROWS
    write(sheet, path.name, ["status"], results)
    seconds = {"read_cpu_s": was_read - started, "write_cpu_s": time.process_time() - was_read}
    # Linux only. getrusage would report the parent's peak, which survives exec.
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return {"peak_mb": int(peak[1]) / 1024 if peak else float("nan"), **seconds}


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(_measure(Path(sys.argv[1]))))
    else:
        print(json.dumps(result := figures()))
        sys.exit(any(result[name] > most for name, (_, most) in TARGETS.items()))
