"""Writing a data release: each of its parts in turn, and a README that names them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fivevec import hdf5
from fivevec.errors import InputError
from fivevec.export import methods
from fivevec.export.columns import TITLES, meanings
from fivevec.export.ecsv import stream_ecsv, write_ecsv
from fivevec.export.finished import check_finished, table_logs
from fivevec.export.folder import check_free, new_folder, write_checksums
from fivevec.export.inputs import INPUT_COLUMNS, input_table, public_config, public_name
from fivevec.export.parts import Parts
from fivevec.export.privacy import Redactor
from fivevec.export.readme import Entry, readme
from fivevec.export.summary import INJECTIONS, own_tables, users_tables, with_upper_edges
from fivevec.files import write_text
from fivevec.plan import Plan
from fivevec.report.findings import Findings
from fivevec.report.page import report_sections
from fivevec.report.sections.run import versions
from fivevec.report.wording import counted
from fivevec.stages.results.injections import INJECTION_COLUMNS, injection_tables
from fivevec.stages.results.stages import gather
from fivevec.stages.searches import BOX_KEYS, configured
from fivevec.tables import read_table

#: The tables that a paper would print, which are also written as machine-readable tables.
PRINTED = (
    *("upper_limits", "sensitivity", "signals", "counts", "disturbed"),
    *("review", "review_hardware"),
)


def write_release(plan: Plan, folder: Path) -> list[str]:
    """Write the data release of a finished search as the new `folder`, and return its warnings.

    These are the sentences on simulated data, and on a failed or absent review. An `InputError` is
    raised, and nothing is left, if the folder holds anything or the results are not the plan's.
    """
    check_free(folder)
    logs = check_finished(plan)
    inputs, tables, found = input_table(plan), dict(own_tables(plan)), gather(plan)
    # Where a folder's rules write no table `disturbed`, the report works it out.
    tables |= {
        name: Redactor(plan).table(found.tables[name]) for name in found.tables.keys() - tables
    }
    findings = replace(
        found,
        config=public_config(plan, inputs),
        source=replace(plan.source, name=public_name(plan)),
        tables={name: tables[name] for name in found.tables},
    )
    tables["search"] = tables["search"].assign(source=findings.source.name)
    for search in (search for search in BOX_KEYS if not getattr(plan.config, search)):
        tables = {name: rows for name, rows in tables.items() if not name.startswith(f"{search}_")}
    users = dict(users_tables(plan))
    with new_folder(folder) as partial:
        release = _Release(plan, findings, partial)
        entries = [
            *release.methods(),
            *release.tables(tables),
            *release.injections(),
            *release.posteriors(tables["signals"]),
            *release.users_tables(users),
            *release.report(),
            *release.provenance(inputs),
        ]
        write_text(partial / "README.md", readme(release.title, release.warnings, entries))
        if table_logs(plan) != logs:
            raise InputError(f"a run has changed {plan.paths.results} meanwhile; export again")
        write_checksums(partial)
    return release.warnings


class _Release(Parts):
    """A star's release. Each method writes one part, and yields its entries of the README."""

    def __init__(self, plan: Plan, findings: Findings, folder: Path) -> None:
        """Take a finished search, its `findings` without any path, and the `folder` to write to."""
        title = f"Five-vector search for {findings.source.name}"
        super().__init__(title, methods.warnings(findings), folder)
        self.plan, self.findings = plan, findings

    def methods(self) -> Iterator[Entry]:
        """Write the paragraph of methods, as plain text and as LaTeX."""
        paragraph = methods.methods(self.plan, self.findings)
        write_text(self.folder / "methods.txt", methods.as_text(paragraph))
        write_text(self.folder / "methods.tex", methods.as_document(paragraph))
        yield Entry("methods.txt", "What was searched, how, and what was found, in one paragraph")
        yield Entry("methods.tex", "The same paragraph as a LaTeX document")

    def tables(self, tables: Mapping[str, pd.DataFrame]) -> Iterator[Entry]:
        """Write the summary's tables as ECSV, and those that a paper would print as MRT too."""
        for name in sorted(tables, key=[*TITLES, *tables].index):
            table, title = with_upper_edges(self.plan, tables[name]), TITLES.get(name, name)
            yield from self.table(name, title, table, meanings(name))
            if name in PRINTED:
                yield from self.printed_table(name, title, table, meanings(name))

    def injections(self) -> Iterator[Entry]:
        """Write every injection behind the upper limits, a few thousand at a time."""

        def parts() -> Iterator[pd.DataFrame]:
            """Yield the table's header without rows, and then its pieces, with the upper edges."""
            yield with_upper_edges(self.plan, pd.DataFrame(columns=INJECTION_COLUMNS))
            yield from (with_upper_edges(self.plan, part) for part in injection_tables(self.plan))

        path, title = self.folder / f"{INJECTIONS}.ecsv", TITLES[INJECTIONS]
        rows = stream_ecsv(path, parts(), meanings(INJECTIONS), **self.header(title))
        yield Entry(path.name, f"{title} ({counted(rows, 'row')})")

    def posteriors(self, signals: pd.DataFrame) -> Iterator[Entry]:
        """Write the posterior samples of each row of `signals` that names a file of them."""
        for name in signals["posterior"].dropna():
            samples = read_table(self.plan.paths.table(name.removesuffix(".ecsv")))
            title = f"{TITLES['posteriors']}: row {Path(name).stem} of signals.ecsv, counted from 1"
            write_ecsv(self.folder / name, samples, meanings("posteriors"), **self.header(title))
            yield Entry(name, title)

    def users_tables(self, tables: Mapping[str, pd.DataFrame]) -> Iterator[Entry]:
        """Write the tables that the user has put into the summary, whose units are unknown."""
        for name, table in tables.items():
            title = "A table that the authors added"
            rows = write_ecsv(self.folder / f"{name}.ecsv", table, {}, description=title)
            yield Entry(f"{name}.ecsv", f"{title} ({counted(rows, 'row')})")

    def report(self) -> Iterator[Entry]:
        """Write the report anew, with its LaTeX tables, its figures and each figure's numbers."""
        findings = self.findings
        sections = {title: list(blocks(findings)) for title, blocks in report_sections(findings)}
        about = "The whole search on one page. Its summary/*.csv are *.ecsv here"
        yield from self.page(sections, about)

    def provenance(self, inputs: pd.DataFrame) -> Iterator[Entry]:
        """Write the configuration, the table of the input files, and the software's versions."""
        yield from self.configuration(self.findings.config, "inputs/files.ecsv lists the input.")

        title = "The input files, by size and digest or GPS times. They are not in this release"
        write_ecsv(self.folder / "inputs/files.ecsv", inputs, INPUT_COLUMNS, **self.header(title))
        yield Entry("inputs/files.ecsv", title)

        files = (path for one in configured(self.plan) for path in one.followed_by.files(self.plan))
        searched = ", ".join(sorted({hdf5.provenance(path)["fivevec"] for path in files}))
        lines = [f"The bands were followed up by fivevec {searched}.", ""]
        lines += ["This release was written with:", *versions()]
        write_text(self.folder / "versions.txt", "\n".join(lines) + "\n")
        yield Entry("versions.txt", "The versions of the software")
