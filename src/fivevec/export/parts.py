"""The parts that the data releases of one star and of a catalogue write alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml

from fivevec.config.schema import Config
from fivevec.export.columns import Meaning
from fivevec.export.ecsv import as_astropy, write_ecsv
from fivevec.export.figures import FIGURE_COLUMNS, figure_numbers
from fivevec.export.inputs import described
from fivevec.export.mrt import write_mrt
from fivevec.export.readme import Entry
from fivevec.files import write_text
from fivevec.progress import progress
from fivevec.report.blocks import Block, Plot
from fivevec.report.latex import latex_figure
from fivevec.report.page import write_page
from fivevec.report.sections.run import PAPER
from fivevec.report.wording import counted
from fivevec.version import __version__


@dataclass
class Parts:
    """A release with this `title` and these `warnings`, which is being written to `folder`.

    Each method but `header` writes one part, and yields its entries of the README.
    """

    title: str
    warnings: list[str]
    folder: Path

    def header(self, description: str) -> dict[str, object]:
        """Return the header of a table, so that its origin and the warnings travel with it."""
        about = {"title": self.title, "description": description}
        return about | {"software": f"fivevec {__version__}", "warnings": list(self.warnings)}

    def table(
        self, name: str, title: str, table: pd.DataFrame, known: Mapping[str, Meaning]
    ) -> Iterator[Entry]:
        """Write a table as ECSV, with the meanings of its `known` columns."""
        rows = write_ecsv(self.folder / f"{name}.ecsv", table, known, **self.header(title))
        yield Entry(f"{name}.ecsv", f"{title} ({counted(rows, 'row')})")

    def printed_table(
        self, name: str, title: str, table: pd.DataFrame, known: Mapping[str, Meaning]
    ) -> Iterator[Entry]:
        """Write a table as an AAS machine-readable table, unless it has no rows."""
        if len(table):
            notes = [*self.warnings, f"Made by fivevec {__version__}, after {PAPER}."]
            path = self.folder / "mrt" / f"{name}.mrt"
            write_mrt(path, as_astropy(table, known), self.title, title, notes)
            yield Entry(f"mrt/{path.name}", "The same as an AAS machine-readable table")

    def page(self, sections: Mapping[str, Sequence[Block]], about: str) -> Iterator[Entry]:
        """Write a report, with its LaTeX tables, its figures and each figure's numbers.

        `about` is what the README says of it.
        """
        figures, tex = self.folder / "figures", self.folder / "latex"
        write_page(self.title, sections, self.folder / "report.html", figures, tex)
        for record in self.folder.glob("*/.written"):
            record.unlink()
        yield Entry("report.html", about)
        yield Entry("latex/NAME.tex", "The report's tables with their captions, for \\input")
        plots = [one for blocks in sections.values() for one in blocks if isinstance(one, Plot)]
        for plot in progress(plots, "Exporting the figures"):
            numbers, panels = figure_numbers(plot.figure)
            header = self.header(plot.caption) | {"panels": panels}
            write_ecsv(figures / f"{plot.name}.ecsv", numbers, FIGURE_COLUMNS, **header)
            write_text(figures / f"{plot.name}.tex", latex_figure(plot))
            yield Entry(f"figures/{plot.name}", plot.caption, figure=True)

    def configuration(self, config: Config, remark: str = "") -> Iterator[Entry]:
        """Write the configuration, under a comment that gives its units and then the `remark`."""
        values = described(config)
        text = yaml.safe_dump(values, sort_keys=False, allow_unicode=True, default_flow_style=None)
        comment = f"# Angles are in radians, and times in GPS seconds. {remark}".rstrip()
        write_text(self.folder / "config.yaml", f"{comment}\n{text}")
        yield Entry("config.yaml", "The configuration with its defaults, which fivevec can load")
