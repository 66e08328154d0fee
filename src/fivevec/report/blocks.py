"""What the report is made of. All text is plain: whoever writes a block escapes it."""

from collections.abc import Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Paragraph:
    """A few sentences, after a `lead` in bold."""

    text: str
    lead: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of cells. The first `labels` columns are words, and the others numbers.

    It is also written to `latex/<name>.tex`, unless it is of no use in a `paper`. There the
    column whose index is `prose` breaks its lines.
    """

    name: str
    caption: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    paper: bool = True
    prose: int | None = None


@dataclass(frozen=True)
class Plot:
    """A figure, which is also written to `figures/<name>.png` and `.pdf`."""

    name: str
    caption: str
    figure: Figure


@dataclass(frozen=True)
class Listing:
    """Text whose lines matter, folded away below its `title`."""

    title: str
    text: str


@dataclass(frozen=True)
class Heading:
    """The title of a part of a section."""

    text: str


Block = Paragraph | Table | Plot | Listing | Heading
