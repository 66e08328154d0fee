"""The page of `fivevec followup`, on one wave that the user gave and no search found."""

from fivevec.config.schema import Config
from fivevec.followup.records import SIGNAL, Seed
from fivevec.report.blocks import Block, Paragraph, Table
from fivevec.report.findings import Survivor
from fivevec.report.sections.run import ORBIT_HEADINGS, orbit_cells
from fivevec.report.sections.survivors import details
from fivevec.report.times import days_and_dates
from fivevec.report.verdicts import reason
from fivevec.report.wording import exact, fixed, listing, scientific


def sections(found: Survivor, seed: Seed, wander: float, config: Config) -> dict[str, list[Block]]:
    """Return the content of a page on a wave that the user gave, keyed by "Result" and "Details".

    Each is a list of paragraphs, plots and tables: the verdict in the first, and the estimates and
    tests in the second. `found` is the outcome of its follow-up, and `seed` the frequency and orbit
    that were given. `wander` is the r.m.s. step in ten days that was allowed for its frequency, in
    Hz.
    """
    row, span, passed = found.row, config.span, found.row["verdict"] == SIGNAL
    spin = f"wanders by {scientific(wander)} Hz in ten days" if wander else "is steady"
    if seed.fdot:
        drift = f"drifts by about {scientific(seed.fdot)} Hz/s"
        spin = f"{spin} and {drift}" if wander else drift
    result: list[Block] = [
        Paragraph(reason(row), "A signal." if passed else f"No signal: it fails {row['verdict']}."),
        Paragraph(
            f"A wave near {exact(seed.frequency)} Hz whose spin {spin}, in "
            f"{listing(found.record.detectors)} {days_and_dates(span)}.",
            "Examined.",
        ),
        Paragraph(
            "This p-value holds only if the frequency and orbit were chosen without these data. If "
            "a search of these data found the wave, use the p-value of that search."
            if passed
            else "The estimates below are those of the wave that fits best, and describe no star.",
            "Note.",
        ),
    ]
    if config.data.format == "simulated" or any(map(config.adds, config.injections)):
        words = "The data are simulated, or hold software injections."
        result.append(Paragraph(words, "This is a test, not an observation."))
    shown = list(details(found, f"{fixed(row['frequency'], 6)} Hz", given=True))
    if seed.orbit.asini:
        cells = [orbit_cells(seed.orbit)]
        shown.append(Table("given", "The orbit that was given.", ORBIT_HEADINGS, cells, 0, False))
    return {"Result": result, "Details": shown}
