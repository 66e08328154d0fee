"""The blocks that the report is made of. Their text is plain, and each writer escapes it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Paragraph:
    """A few sentences, after a `lead` in bold."""

    text: str
    lead: str = ""


@dataclass(frozen=True)
class Table:
    """A table of text. The first `labels` columns hold words, and the others hold numbers.

    If `paper` is true, the table is also written to `latex/<name>.tex`. In LaTeX, the column whose
    index is `prose` holds sentences, and is broken into lines.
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
    """Preformatted text, such as YAML, which the page folds away below its `title`."""

    title: str
    text: str


@dataclass(frozen=True)
class Heading:
    """The title of a part of a section."""

    text: str


@dataclass(frozen=True)
class Links:
    """Links to other `pages`, after a `lead`. Each is a path beside the report, by its title."""

    lead: str
    pages: Mapping[str, str]


Block = Paragraph | Table | Plot | Listing | Heading | Links
