"""Write the tables of the bands or stars that are finished so far, and name the missing ones.

They go to summary/partial/ below the results, apart from the tables of a finished search.
"""

import argparse
from dataclasses import replace

import pandas as pd

from fivevec.commands import add_configfile, load_plan_and_warn
from fivevec.config.data import STORED_FORMATS
from fivevec.errors import InputError
from fivevec.files import write_text
from fivevec.physics.band import joined
from fivevec.plan.catalogue import Catalogue
from fivevec.progress import progress
from fivevec.report.wording import listing
from fivevec.stages.catalogue.summary import is_finished
from fivevec.stages.catalogue.tables import target_table, wave_table
from fivevec.stages.exact.steps import is_searched
from fivevec.stages.exact.tables import describe, summarise
from fivevec.stages.stored import check_raw_files, store_is_current
from fivevec.tables import write_table
from fivevec.workflow.status import read_status


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `fivevec summary` to its parser."""
    add_configfile(parser)


def run(options: argparse.Namespace) -> int:
    """Print the result so far of the five-vector search at exact orbits, and return 0.

    It covers the finished bands and names the missing ones. The text and its tables are also
    written to `summary/partial/`. Raises an `InputError` if no band is finished.
    """
    plan = load_plan_and_warn(options)
    check_raw_files(plan)
    if isinstance(plan, Catalogue):
        return _summarise_stars(plan)
    done = [
        label for label in progress(plan.bands, "Reading the bands") if is_searched(plan, label)
    ]
    if not done:
        raise InputError(f"no band in {plan.paths.results} is finished; see fivevec status")
    missing = [plan.bands[label] for label in sorted(plan.bands.keys() - set(done), key=float)]
    summary = summarise(plan, done)
    # The list of skipped files is the store's, which another configuration may have replaced.
    stored = plan.detectors if plan.config.data.format in STORED_FORMATS else ()
    replaced = [name for name in stored if not store_is_current(plan, name)]
    summary = replace(summary, skipped=summary.skipped[~summary.skipped["detector"].isin(replaced)])
    tables = vars(summary) | {"missing": pd.DataFrame({"band": [band.low for band in missing]})}
    for name, table in tables.items():
        write_table(plan.paths.partial(f"{name}.csv"), table)
    text = f"{describe(summary)}\n\nThis covers {len(done)} of {len(plan.bands)} bands.".lstrip()
    if not plan.exact_orbits:
        text += " As search.templates is empty, it describes only their data, and no search."
    if missing:
        ranges = (f"{band.low:.12g} to {band.high:.12g}" for band in joined(missing))
        text += f" Missing: {', '.join(ranges)} Hz."
    if replaced and plan.config.data.skip_unreadable:
        text += (
            f" The store of {', '.join(replaced)} has changed, so its skipped files are unknown."
        )
    write_text(plan.paths.partial("result.txt"), text)
    print(f"{text}\nThe tables are in {plan.paths.partial('')}")
    return 0


def _summarise_stars(plan: Catalogue) -> int:
    """Write a catalogue's tables for the stars that are finished, name the others, and return 0.

    The p-values count every star, so they stay as they are when the others finish.
    """
    states = read_status(plan).stars
    missing = {
        folder: "failed" if states[star.source.name] == "failed" else "unfinished"
        for folder, star in plan.stars.items()
        if not is_finished(star)
    }
    if not (done := [folder for folder in plan.stars if folder not in missing]):
        raise InputError(f"no star in {plan.paths.results} is finished; see fivevec status")
    write_table(plan.paths.partial("target_waves.csv"), waves := wave_table(plan, done))
    write_table(plan.paths.partial("targets.csv"), target_table(plan, waves, missing))
    detected = listing(waves.loc[waves["detection"], "name"].unique())
    text = f"This covers {len(done)} of {len(plan.stars)} stars. Detected: {detected or 'none'}."
    if missing:
        text += f" Missing: {listing(plan.rows[folder].name for folder in missing)}."
    write_text(plan.paths.partial("result.txt"), text)
    print(f"{text}\nThe tables are in {plan.paths.partial('')}")
    return 0
