"""The list of the searches, and the steps of those that search a box of orbits."""

from collections.abc import Sequence
from typing import Any

from fivevec.errors import InputError
from fivevec.limits.estimate import Limit
from fivevec.plan import Plan
from fivevec.stages.band_data import BandData
from fivevec.stages.bank.search import BankSearch
from fivevec.stages.box import BoxSearch, numbers_of
from fivevec.stages.exact.search import ExactOrbitSearch
from fivevec.stages.search import Search
from fivevec.stages.semicoherent.search import SemicoherentSearch
from fivevec.stages.stage import Tables

BANK, SEMICOHERENT = BankSearch(), SemicoherentSearch()

#: Every search, in the order in which they run. A new search is added here.
SEARCHES: tuple[Search, ...] = (ExactOrbitSearch(), BANK, SEMICOHERENT)

_BOX_SEARCHES = {search.name: search for search in SEARCHES if isinstance(search, BoxSearch)}

#: The searches of a box of orbits, and the key of the configuration that sets each one's box.
BOX_KEYS = {name: f"{name}.offsets" for name in _BOX_SEARCHES}


def configured(plan: Plan) -> list[Search]:
    """Return the searches that the configuration asks for, in the order in which they run.

    Each is one method of searching: the paper's at exact orbits, or one over a box of orbits.
    """
    return [search for search in SEARCHES if search.names(plan)]


def kernel_modules(plan: Plan | None = None) -> list[str]:
    """Return the names of the modules of numba kernels that the configured searches use.

    Those of the paper's search are always among them. Without a `plan`, those of all searches are.
    """
    # The searches of a box also use the kernels of the paper's search, even if that does not run.
    searches = [SEARCHES[0], *configured(plan)] if plan else SEARCHES
    return list(dict.fromkeys(name for search in searches for name in search.kernels))


def search_called(plan: Plan, name: str) -> Search:
    """Return the configured search whose rows have this `name` in the tables' column `search`.

    The name is that of an exact orbit, or of a box search's section. Any other raises
    `StopIteration`.
    """
    return next(search for search in SEARCHES if name in search.names(plan))


def scan_box(plan: Plan, search: str, data: BandData, part: str | None = None) -> Any:
    """Search a band at a lattice of orbits that covers a box, and return the loudest results.

    A box is a range of orbital elements, and each orbit of the lattice is a template. The physics
    is in `fivevec.bank.scan` and `fivevec.semicoherent.scan`.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`.
    search : str
        `bank` or `semicoherent`, the configuration's section for the search.
    data : BandData
        The band in all detectors, from `load_band` or `Job.load_band`.
    part : str, optional
        The workflow's wildcard `part`, which is `first-end`: a range of the bank's base orbits, or
        of the semi-coherent search's discs. Each stands for the templates that share one resampling
        of the band. The default is the whole box.

    Returns
    -------
    Scan
        The number of `templates` searched, and the `loudest` results in each of the band's narrow
        slices of frequency.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> scan = steps.scan_box(plan, "bank", data)
    >>> round(float(scan.loudest["frequency"][0]), 3)
    229.5
    """
    chosen = box_search(plan, search)
    return chosen.scan(plan, data, _part_numbers(plan, chosen, data, part))


def follow_up_box(plan: Plan, search: str, data: BandData, scans: Sequence[Any]) -> Any:
    """Return a band's candidates in a search of a box of orbits, with the results of their tests.

    This joins the `scans`, which hold the loudest results over the box, sets the threshold, and
    tests and measures what lies above it. The physics is in `fivevec.bank.candidates` and
    `fivevec.semicoherent.examine`.

    Parameters
    ----------
    plan : Plan
        The search, from `read_plan`.
    search : str
        `bank` or `semicoherent`, the configuration's section for the search.
    data : BandData
        The band in all detectors, from `load_band` or `Job.load_band`.
    scans : sequence of Scan
        From `scan_box`: the one scan of the whole box, or those of all its parts.

    Returns
    -------
    Findings
        The joined `scan`, the `threshold`, the `candidates` above it, and their `follow_up`.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> findings = steps.follow_up_box(plan, "bank", data, [steps.scan_box(plan, "bank", data)])
    >>> b"signal" in findings.follow_up.rows["verdict"]
    True
    """
    if not scans:
        raise InputError("scans: give what scan_box returned for the band, or for each part")
    return box_search(plan, search).follow_up(plan, data, scans)


def inject_into_part(plan: Plan, data: BandData, part: str | None = None) -> Any:
    """Return 2F against amplitude for those injections whose orbits lie in one part of the bank.

    The injections are the simulated waves that measure the band's upper limit, and a part is one
    job's share of the templates. The physics is in `fivevec.bank.injections`.

    Parameters
    ----------
    plan : Plan
        A search with the sections `bank` and `upper_limits`, from `read_plan`.
    data : BandData
        The band in all detectors, from `load_band` or `Job.load_band`.
    part : str, optional
        The workflow's wildcard `part`, which is `first-end`: a range of the bank's base orbits. The
        default is the whole bank.

    Returns
    -------
    Injected
        The `numbers` of these injections, and each one's 2F as a quadratic in its amplitude.

    Raises
    ------
    InputError
        If the plan lacks one of the two sections.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> injected = steps.inject_into_part(plan, data)
    >>> len(injected.numbers) > plan.config.upper_limits.injections
    True
    """
    return BANK.inject(plan, data, _part_numbers(plan, box_search(plan, BANK.name), data, part))


def measure_box_limit(
    plan: Plan, search: str, data: BandData, findings: Any, injected: Sequence[Any] = ()
) -> Limit:
    """Measure by injections a box search's upper limit in one band, for all detectors together.

    The physics is in `fivevec.bank.injections`, `fivevec.semicoherent.injections` and
    `fivevec.limits.estimate`.

    Parameters
    ----------
    plan : Plan
        A search with the section `upper_limits`, from `read_plan`.
    search : str
        `bank` or `semicoherent`, the configuration's section for the search.
    data : BandData
        The band in all detectors, from `load_band` or `Job.load_band`.
    findings : Findings
        From `follow_up_box`, for the same search and band.
    injected : sequence of Injected, optional
        For the bank, what `inject_into_part` returned for all parts. By default the injections are
        made here.

    Returns
    -------
    Limit
        The limits `h0` and `amplitude` (the paper's H0), `h0_circular`, `h0_linear` and
        `h0_inclined`, their errors and the recovery curves. A limit is None without data, or if too
        few injections are recovered.

    Raises
    ------
    InputError
        If the plan has no `upper_limits`, or no section for this search.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> data = steps.load_band(plan, 229.5)
    >>> findings = steps.follow_up_box(plan, "bank", data, [steps.scan_box(plan, "bank", data)])
    >>> steps.measure_box_limit(plan, "bank", data, findings).detector
    'network'
    """
    return box_search(plan, search).measure_limit(plan, data, findings, injected)


def tabulate_box(plan: Plan, search: str) -> Tables:
    """Gather the files of all bands of a box search into its tables.

    This step holds no physics; the tables are made in `fivevec.stages.box`.

    Parameters
    ----------
    plan : Plan
        A search whose bands the workflow has finished, from `read_plan`.
    search : str
        `bank` or `semicoherent`, the configuration's section for the search.

    Returns
    -------
    Tables
        `tables` holds the DataFrames `<search>_bands` and `<search>_candidates`, and `text`
        describes them for the terminal.

    Examples
    --------
    >>> from fivevec import steps
    >>> plan = steps.read_plan("config/demo.yaml")
    >>> bands = steps.tabulate_box(plan, "bank").tables["bank_bands"]  # doctest: +SKIP
    """
    return box_search(plan, search, configured=False).tabulate(plan)


def _part_numbers(plan: Plan, search: BoxSearch, data: BandData, part: str | None) -> range:
    """Return the numbers of the groups of templates that one job searches in a band.

    A `part` named `first-end` gives `range(first, end)`. None gives all the groups that `search`
    has in the band of `data`.
    """
    return numbers_of(part) if part else range(search.parts(plan, data.band)[-1].stop)


def box_search(plan: Plan, name: str, configured: bool = True) -> BoxSearch:
    """Return the search of a box of orbits whose section of the configuration has this `name`.

    An `InputError` is raised if no such search exists or, with `configured`, if the configuration
    lacks that section.
    """
    if name not in _BOX_SEARCHES:
        raise InputError(f"search: '{name}' is not one of {', '.join(_BOX_SEARCHES)}")
    if configured and not _BOX_SEARCHES[name].names(plan):
        raise InputError(f"search: the configuration has no section `{name}`")
    return _BOX_SEARCHES[name]
