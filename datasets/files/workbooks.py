"""Read the sheets of an Excel or OpenDocument workbook."""

import json
import subprocess
import sys
from pathlib import Path

from lexisfit.demography.errors import InputError

from . import limits
from .containers import PART_MARK, Part
from .sheets import Exact, Sheet, sheet_of


def read_workbook(part: Part) -> list[tuple[Sheet, bool]]:
    """Give each sheet, and whether it is visible."""
    program = [sys.executable, "-P", str(Path(__file__).with_name("workbook_process.py"))]
    remedy = "Open it in a spreadsheet program, and save the table as CSV."
    try:
        run = subprocess.run(
            program, input=part.content(), capture_output=True, timeout=limits.WORKBOOK_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{part.location}: the workbook took over {limits.WORKBOOK_SECONDS} seconds. {remedy}"
        ) from None
    if run.returncode:
        lines = run.stderr.decode(errors="replace").strip().splitlines() or ["no reason given"]
        cause = lines[-1].split(": ", 1)[-1][:120]
        if b"memory" in run.stderr.lower():
            cause = "a sheet is too large, perhaps through a stray cell far from the table"
        raise InputError(f"{part.location}: the workbook cannot be read ({cause}). {remedy}")

    sheets = []
    for name, visible, rows in json.loads(run.stdout, parse_float=Exact, parse_constant=str):
        location = part.location + PART_MARK + name
        sheet = sheet_of(location, name, rows, range(1, len(rows) + 1))
        sheet.storage = " in ".join(["workbook", *part.packing[::-1]])
        sheets.append((sheet, visible))
    return sheets
