"""The checks of a catalogue: those of each star's search, told by row."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator

from fivevec.data.reading.catalogue import refuse_rows
from fivevec.errors import InputError, InputWarning, warn
from fivevec.plan import Plan
from fivevec.plan.catalogue import Catalogue
from fivevec.report.wording import counted, listing
from fivevec.stages.review.slots import trial_searches
from fivevec.stages.searches import BOX_KEYS

#: The most bands of all stars together, with those that the review searches again. Margin: each
#: takes several jobs, which Snakemake must all plan before it starts.
MAX_BANDS = 50_000

# The most warnings that are printed for single stars.
_MOST_WARNINGS = 20


def check_catalogue(plan: Catalogue, check_star: Callable[[Plan], None]) -> None:
    """Raise one `InputError` that names each star for which `check_star` raises one.

    Stars with the same warning share it. An error or a warning that they all have, as one on the
    data, is given without their names.
    """
    _check_size(plan)
    errors: dict[str, str] = {}
    warned: dict[str, list[str]] = defaultdict(list)
    for folder, star in plan.stars.items():
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            try:
                check_star(star)
            except InputError as error:
                errors[folder] = str(error)
        for text in dict.fromkeys(str(w.message) for w in caught if w.category is InputWarning):
            warned[text].append(plan.rows[folder].name)
    if len(errors) == len(plan.stars) > 1 and len(set(errors.values())) == 1:
        raise InputError(next(iter(errors.values())))
    refuse_rows([f"{plan.rows[folder].place}: {error}" for folder, error in errors.items()])
    for message in (*_remarks(plan), *_joined(warned, len(plan.stars))):
        warn(message)


def _check_size(plan: Catalogue) -> None:
    """Raise an `InputError` if the stars have too many bands and trials of the review in all."""
    bands = sum(len(star.bands) for star in plan.stars.values())
    if bands <= MAX_BANDS:
        bands += len(plan.stars) * len(trial_searches(next(iter(plan.stars.values()))))
    if bands > MAX_BANDS:
        raise InputError(
            f"targets: the stars have {bands:,} bands in all, with those that a review searches "
            f"again, and the limit is {MAX_BANDS:,}; split the catalogue, or review less"
        )


def _remarks(plan: Catalogue) -> Iterator[str]:
    """Yield warnings of unused columns, of lost nodes, and of offsets unsearched or missing."""
    path, rows = plan.config.targets, plan.rows
    if unused := list(next(iter(rows.values())).carried):
        yield f"{path}: no search uses {', '.join(unused)}; targets.csv carries that along"
    if lost := [rows[folder].name for folder in plan.lost_nodes]:
        yield f"{path}: the whole orbit is searched for {listing(lost)}, as the node is not known"
    if unsearched := [rows[folder].name for folder in plan.unsearched]:
        yield (
            f"{path}: the offsets of {listing(unsearched)} are not searched, so a wave can be "
            f"missed however loud it is; add the section {' or '.join(BOX_KEYS)}"
        )
    exact = [
        rows[folder].name
        for folder, star in plan.stars.items()
        if star.speed and not any(rows[folder].offsets.get(k) for k in ("asini", "period", "tasc"))
    ]
    if exact:
        yield f"{path}: the orbit of {listing(exact)} has no offsets, and is taken as exact"


def _joined(warned: dict[str, list[str]], stars: int) -> Iterator[str]:
    """Yield the warnings of a catalogue's `stars`, each once, after the names of those it is for.

    A simulated line is called unused only if it reaches no star's bands.
    """
    yield from (text for text, names in warned.items() if len(names) == stars)
    some = [
        (text, names)
        for text, names in warned.items()
        if len(names) < stars and not text.startswith("data.simulated_lines")
    ]
    yield from (f"{listing(names)}: {text}" for text, names in some[:_MOST_WARNINGS])
    if more := len(some[_MOST_WARNINGS:]):
        yield f"{counted(more, 'more warning')}; `fivevec check --target NAME` gives one star's"
