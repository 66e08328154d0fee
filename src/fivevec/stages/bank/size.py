"""The size of each band's bank, and the parts that it is scanned in."""

from dataclasses import dataclass

from fivevec.bank.bank import BandBank
from fivevec.bank.placement import Geometry
from fivevec.bank.sizing import Layout, scan_seconds
from fivevec.config.bank import Bank
from fivevec.errors import InputError
from fivevec.physics.band import Band
from fivevec.plan import Plan, remembered
from fivevec.stages.box import sample_bands
from fivevec.stages.search import check_calibration

#: The most templates, base orbits and scan jobs in a search, and base orbits in one band.
#: Margin: they stop a mistyped box before its templates are laid out. Larger values admit searches
#: that are slow even to plan, and smaller ones refuse searches that a cluster could run.
MAX_TEMPLATES, MAX_BASES, MAX_JOBS, MAX_BAND_BASES = 10**9, 5 * 10**7, 100_000, 2 * 10**6


@dataclass(frozen=True)
class BankSize:
    """A band's numbers of `templates` and of base orbits (`bases`), and the `layout` of its bins.

    Each of its `parts` is a range of base orbits, named `first-end`.
    """

    templates: int
    bases: int
    layout: Layout
    parts: tuple[str, ...]


def bank_options(plan: Plan) -> Bank:
    """Return the configuration's section `bank`, which must be there."""
    assert plan.config.bank is not None
    return plan.config.bank


def band_bank(plan: Plan, band: Band) -> BandBank:
    """Return the bank of one band: its lattice of templates over the configured box."""
    return BandBank.place(_geometry(plan), band, bank_options(plan).mismatch)


@remembered
def bank_size(plan: Plan, label: str) -> BankSize:
    """Return the size of the bank in the band with this label, and its split into jobs.

    The result has the numbers of templates and of base orbits (one resampling each), the layout of
    the frequency bins, and each job's range of base orbits, named `first-end`.
    """
    bank = band_bank(plan, plan.bands[label])
    parts = bank.parts(len(plan.detectors), 60 * bank_options(plan).job_minutes)
    names = tuple(f"{part.start}-{part.stop}" for part in parts)
    return BankSize(bank.lattice.templates, bank.lattice.bases, bank.layout(), names)


def parts_of(plan: Plan, label: str) -> tuple[str, ...]:
    """Return a name `first-end` for each job that searches the bank of the band with this label.

    The job takes the base orbits numbered `range(first, end)`, with all their templates.
    """
    return bank_size(plan, label).parts


def check_bank(plan: Plan) -> None:
    """Raise an `InputError` if the bank is too large, by an estimate that places no template."""
    check_calibration(plan)
    options, geometry, duration = bank_options(plan), _geometry(plan), plan.config.span.duration
    templates = bases = most = seconds = 0.0
    for band, count in sample_bands(plan):
        cell, bins = geometry.cell(band.high, options.mismatch), Layout.of(band, 1e3, duration).bins
        templates, bases = templates + count * cell.templates, bases + count * cell.bases
        seconds += count * scan_seconds(bins, len(plan.detectors), cell.bases, cell.templates)
        most = max(most, cell.bases)
    jobs = min(bases, seconds / 60 / options.job_minutes)
    for size, limit, what in (
        (templates, MAX_TEMPLATES, "templates"),
        (bases, MAX_BASES, "base orbits"),
        (most, MAX_BAND_BASES, "base orbits in one band"),
        (jobs, MAX_JOBS, "jobs, which a larger bank.job_minutes makes fewer"),
    ):
        if size > limit:
            raise InputError(
                f"bank: it has about {templates:.2g} templates and would take "
                f"{seconds / 3600:,.0f} CPU hours. The limit is {limit:,} {what}; narrow "
                "bank.offsets, raise bank.mismatch, or search lower bands or a shorter span"
            )


@remembered
def _geometry(plan: Plan) -> Geometry:
    """Return the `Geometry` from which the bank's templates are placed.

    It holds the box of orbits, the span, and the largest drift in Hz that the spin-down causes.
    """
    span = plan.config.span
    drift = max(map(abs, plan.drift_range()))
    return Geometry(plan.boxes["bank"], span.start, span.duration, drift)
