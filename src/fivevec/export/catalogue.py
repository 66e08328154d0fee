"""The data release of a catalogue: its own tables and report, and a release of each star."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fivevec.data.reading.catalogue.headings import MEASURED
from fivevec.errors import InputError
from fivevec.export import methods
from fivevec.export.columns import TITLES, meanings
from fivevec.export.finished import check_catalogue_finished
from fivevec.export.folder import check_free, new_folder, write_checksums
from fivevec.export.inputs import input_table, public_config
from fivevec.export.parts import Parts
from fivevec.export.privacy import Redactor
from fivevec.export.readme import Entry, readme
from fivevec.export.release import write_release
from fivevec.files import write_text
from fivevec.physics.source import MOUNTAIN
from fivevec.plan.catalogue import Catalogue
from fivevec.progress import progress
from fivevec.report.catalogue import CatalogueFindings, sections, statements
from fivevec.stages.catalogue.summary import catalogue_tables, gather_catalogue
from fivevec.stages.catalogue.tables import TARGET_COLUMNS

# What stands for the catalogue's file in the release.
_STARS = "stars.ecsv"


def write_catalogue_release(plan: Catalogue, folder: Path) -> list[str]:
    """Write the data release of a finished catalogue as the new `folder`; return its warnings.

    An `InputError` is raised, and nothing is left, if the folder holds anything, or if the results
    of any star are not the plan's.
    """
    check_free(folder)
    log = check_catalogue_finished(plan)
    redactor, tables = Redactor(plan), catalogue_tables(plan)
    # The columns that the catalogue only carries along are the user's own text.
    carried = tables["targets"].drop(columns=TARGET_COLUMNS)
    public = redactor.table(carried, names=True).rename(columns=lambda n: redactor.text(n, True))
    tables["targets"] = tables["targets"][TARGET_COLUMNS].join(public)
    config = public_config(plan, input_table(plan)).model_copy(update={"targets": _STARS})
    findings = replace(gather_catalogue(plan, tables), config=config)
    warnings = methods.warnings_for(config, tables.get("review"))
    with new_folder(folder) as partial:
        for name, star in progress(plan.stars.items(), "Exporting the stars"):
            write_release(star, partial / "targets" / name)
        parts = Parts(findings.title, warnings, partial)
        entries = [
            *_write_tables(plan, findings, parts),
            *parts.configuration(config),
            *_write_report(findings, parts),
            Entry("targets/NAME/", "Each star's own release, with its methods and its inputs"),
        ]
        write_text(partial / "README.md", readme(findings.title, warnings, entries, "targets"))
        if check_catalogue_finished(plan) != log:
            raise InputError(f"a run has changed {plan.paths.results} meanwhile; export again")
        write_checksums(partial)
    return warnings


def _write_tables(plan: Catalogue, findings: CatalogueFindings, parts: Parts) -> Iterator[Entry]:
    """Write the catalogue's tables, and the stars as they were searched."""
    for name, table in {**findings.tables, "stars": _star_table(plan)}.items():
        known, title = meanings(name), TITLES[name]
        if name == "targets":
            known = {column: known[column] for column in TARGET_COLUMNS}
        yield from parts.table(name, title, table, known)
        own = table[[column for column in table if column in known]]
        yield from parts.printed_table(name, title, own, known)


def _star_table(plan: Catalogue) -> pd.DataFrame:
    """Return the catalogue as it was searched, in a form that the key `targets` can name again.

    A star with a `.par` file has that file's values at the run, and its name in the star's release.
    """
    rows = []
    for folder, row in plan.rows.items():
        values = {name: getattr(row, name) for name in ("name", "ra", "dec", "position_error")}
        values |= {name: getattr(row, name) for name in (*MEASURED, "distance", "flux")}
        values |= {f"{name}_offset": row.offsets.get(name) for name in MEASURED}
        values["par"], star = None, plan.stars[folder]
        if star.pulsar:
            orbit, spin = star.pulsar.orbit, star.pulsar.frequency / MOUNTAIN
            values |= {"ra": star.source.ra, "dec": star.source.dec, "spin": spin}
            values |= {name: getattr(orbit, name) for name in MEASURED[1:] if orbit.asini}
            values["par"] = f"targets/{folder}/{input_table(star)['name'].iloc[0]}"
        rows.append(values)
    return pd.DataFrame(rows)


def _write_report(findings: CatalogueFindings, parts: Parts) -> Iterator[Entry]:
    """Write the result in words, and the report with its tables, its figure and its numbers."""
    paragraph = " ".join(f"{lead} {text}" for lead, text in statements(findings))
    write_text(parts.folder / "result.txt", methods.as_text(" ".join([*parts.warnings, paragraph])))
    yield Entry("result.txt", "What was searched and what was found, in one paragraph")
    about = "The whole catalogue on one page, with links to each star's"
    yield from parts.page(sections(findings), about)
