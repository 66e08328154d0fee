"""The CSV tables: one header row, and text that no spreadsheet takes for a formula."""

from pathlib import Path

import pandas as pd

from fivevec.errors import InputError
from fivevec.files import atomic

_FORMULA = r"^(?=[=+\-@\t\r'])"
_TEXT_COLUMNS = ("template", "search", "detector", "source", "failed", "name", "folder")


def write_table(path: str | Path, table: pd.DataFrame) -> None:
    """Write a table as a CSV file, which appears under `path` only once it is complete.

    Text that starts like a spreadsheet's formula gets a leading apostrophe.
    """
    text = [name for name in table if pd.api.types.is_string_dtype(table[name])]
    safe = table.assign(
        **{str(name): table[name].str.replace(_FORMULA, "'", regex=True) for name in text}
    )
    with atomic(path) as partial:
        safe.to_csv(partial, index=False, lineterminator="\n")


def read_table(path: str | Path) -> pd.DataFrame:
    """Return the table in a CSV file that `write_table` wrote, without its protective apostrophes.

    Names stay text, even that of an orbit called `null` or `1`. Only an empty cell is read as NaN.
    """
    if not Path(path).is_file():
        raise InputError(f"{path} does not exist; has the search finished?")
    table = pd.read_csv(
        path,
        dtype=dict.fromkeys(_TEXT_COLUMNS, str),
        keep_default_na=False,
        na_values=[""],
    )
    text = [name for name in table if pd.api.types.is_string_dtype(table[name])]
    return table.assign(**{str(name): table[name].str.removeprefix("'") for name in text})
