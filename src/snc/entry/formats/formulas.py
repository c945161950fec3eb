"""Keeping a spreadsheet from running a name in a CSV file as a formula."""

import re
from typing import Any


def no_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def restored(cell: Any) -> Any:
    """Undoes the apostrophe, so that snc reads back the names and labels that it wrote."""
    return cell[1:] if isinstance(cell, str) and re.match(r"'\s*[=+\-@]", cell) else cell
