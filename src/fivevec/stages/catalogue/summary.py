"""Writing a catalogue's tables, its closing text and its report."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from fivevec.errors import InputError
from fivevec.files import write_text
from fivevec.plan import Plan
from fivevec.plan.catalogue import Catalogue
from fivevec.stages.real_cost import compare_all
from fivevec.stages.results.stages import REPORT, REPORTED

if TYPE_CHECKING:
    import pandas as pd

    from fivevec.report.catalogue import CatalogueFindings


def is_finished(star: Plan) -> bool:
    """Tell whether the search of a catalogue's star has run to its report, with these settings."""
    return REPORT.has_finished(star)


def catalogue_tables(plan: Catalogue) -> dict[str, pd.DataFrame]:
    """Return the tables `targets`, `target_waves` and, with a review, `review`, by name."""
    from fivevec.stages.catalogue.review import review_table, with_pooled_marks
    from fivevec.stages.catalogue.tables import target_table, wave_table

    waves = wave_table(plan, plan.stars)
    tables = {"targets": target_table(plan, waves, {}), "target_waves": waves}
    if plan.config.review:
        tables["review"] = review_table(plan)
        tables["targets"] = with_pooled_marks(tables["targets"], tables["review"])
    return tables


def gather_catalogue(plan: Catalogue, tables: dict[str, pd.DataFrame]) -> CatalogueFindings:
    """Return all that the report of a catalogue shows, given its `tables`."""
    import pandas as pd

    from fivevec.report.catalogue import CatalogueFindings, StarFacts
    from fivevec.report.wording import spin_words
    from fivevec.stages.catalogue.tables import count_searches
    from fivevec.stages.results.report import cost_rows
    from fivevec.stages.searches import configured
    from fivevec.tables import read_table

    stars = [
        StarFacts(
            folder,
            star.source,
            star.spin,
            star.named_orbits[star.main_orbit],
            plan.rows[folder].offsets,
            folder in plan.lost_nodes,
        )
        for folder, star in plan.stars.items()
    ]
    first = next(iter(plan.stars.values()))
    spins = {
        name: spin_words(one.wander(first), one.fdot(first))
        for one in configured(first)
        for name in one.names(first)
    }
    costs = cost_rows(compare_all(plan, REPORTED))
    bands = pd.concat(read_table(star.paths.table("bands")) for star in plan.stars.values())
    live = bands.groupby("detector")["live_time"].max().reindex(plan.detectors).fillna(0).to_dict()
    return CatalogueFindings(
        plan.config, stars, tables, spins, count_searches(plan), costs, live, plan.searches_a_box
    )


def write_catalogue(plan: Plan) -> None:
    """Join the results of a catalogue's stars into its tables, its closing text and its report.

    The p-values over the whole catalogue are from `fivevec.stages.catalogue.tables`, and the page
    is made in `fivevec.report.catalogue`.

    Parameters
    ----------
    plan : Plan
        A search with `targets`, whose stars the workflow has finished, from `read_plan`.

    Returns
    -------
    None
        The table is at `plan.paths.table("targets")`, and the page at `plan.paths.report()`.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/amxp.yaml")  # doctest: +SKIP
    >>> steps.write_catalogue(plan)  # doctest: +SKIP
    """
    from fivevec.report import catalogue
    from fivevec.report.page import write_page
    from fivevec.tables import write_table

    if not isinstance(plan, Catalogue):
        raise InputError("targets: the configuration has no catalogue")
    paths, findings = plan.paths, gather_catalogue(plan, catalogue_tables(plan))
    Path(paths.table("review")).unlink(missing_ok=True)
    for name, table in findings.tables.items():
        write_table(paths.table(name), table)
    write_text(paths.result("targets"), catalogue.closing_text(findings))
    places = map(Path, (paths.report(), paths.figures(), paths.latex()))
    write_page(findings.title, catalogue.sections(findings), *places)
