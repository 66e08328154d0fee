"""The README of a release, which says what each of its files is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from fivevec.export.folder import CHECKSUMS
from fivevec.report.sections.run import PAPER
from fivevec.version import __version__


@dataclass(frozen=True)
class Entry:
    """A file's `name` in the release, and what it `holds`. A `figure` is named without a suffix."""

    name: str
    holds: str
    figure: bool = False


_LAYOUT = """# {title}

{warnings}This data release was written by fivevec {version}. The method is that of {paper}.

`sha256sum -c {checksums}` checks every file.

## Files

| File | Holds |
|---|---|
{files}
| `{checksums}` | The SHA-256 digest of every other file |

## Reading the tables

```python
from astropy.table import Table

limits = Table.read("{main}.ecsv")
limits.info()
```

Each header gives its columns' units and meanings. An unknown value is masked. A band runs from
`band` up to `band_high`. Strain has no unit.

The files in `mrt/` are read with `format="ascii.mrt"`. They have flags as 1 and 0, text in ASCII,
and no column that is empty in every row. A table without rows has no such file.

## Figures

Each figure is a `.pdf` and a `.png`. Its `.tex` includes it with its caption. Its `.ecsv` has a row
for each point that is drawn, in the units of the axes, which the header lists under `panels`.

| Figure | Caption |
|---|---|
{figures}
"""


def readme(
    title: str, warnings: Sequence[str], entries: Sequence[Entry], main: str = "upper_limits"
) -> str:
    """Return a release's README in Markdown: the `warnings` in bold, and a row for each entry.

    Its example reads the table called `main`.
    """
    rows = [(one.figure, f"| {_code(one.name)} | {_literal(one.holds)} |") for one in entries]
    return _LAYOUT.format(
        title=_literal(title),
        warnings="".join(f"**{_literal(warning)}**\n\n" for warning in warnings),
        version=__version__,
        paper=PAPER,
        main=main,
        checksums=CHECKSUMS,
        files="\n".join(row for figure, row in rows if not figure),
        figures="\n".join(row for figure, row in rows if figure),
    )


def _literal(text: str) -> str:
    """Return plain text as one line of Markdown, in which no character is taken for markup."""
    return re.sub(r"[\\`*|<\[]|(?<!\w)_", r"\\\g<0>", " ".join(text.split()))


def _code(name: str) -> str:
    """Return a file's name for a cell of a Markdown table: as code, unless it would end that."""
    return _literal(name) if re.search("[`|]", name) else f"`{name}`"
