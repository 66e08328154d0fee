"""The semi-coherent search in the report."""

from collections.abc import Iterator

import pandas as pd

from fivevec.config.semicoherent import Semicoherent
from fivevec.physics.constants import DAY
from fivevec.report.blocks import Block, Plot
from fivevec.report.figures.search import loudest_figure
from fivevec.report.findings import Account, Findings
from fivevec.report.sections.answer import found_and_expected
from fivevec.report.sections.stages import stage_table
from fivevec.report.wording import counted, exact, fixed, scientific
from fivevec.semicoherent.records import NAME


def account(options: Semicoherent, bands: pd.DataFrame) -> Account:
    """Return its words and its section, given the table `semicoherent_bands`."""
    searched = bands[bands["status"] == "ok"]
    spin = "a steady spin"
    if options.wander:
        spin = f"a random walk of the frequency by {scientific(options.wander)} Hz in ten days"

    def survived(findings: Findings) -> Iterator[str]:
        if len(searched):
            yield found_and_expected(findings, NAME, len(searched), options.false_alarm)

    def blocks(findings: Findings) -> Iterator[Block]:
        if searched.empty:
            return
        yield stage_table(
            findings,
            NAME,
            searched,
            f"The semi-coherent search around the template {options.centre}, summed over its "
            f"bands. The first stage adds the power of segments of "
            f"{fixed(searched['coherence'].iloc[0] / DAY, 1)} days, and passes its peaks on. The "
            f"second scores each by a likelihood for {spin}. A candidate is consistent if it "
            "grows steadily, and is one wave in all detectors.",
        )
        yield Plot(
            NAME,
            "The loudest score of the second stage in each band: the logarithm of a Bayes factor. "
            f"Gaussian noise passes the threshold in {exact(100 * options.false_alarm)}% of bands.",
            loudest_figure(findings, searched, "loudest_score", "score"),
        )

    return Account(
        {NAME: "the semi-coherent search"},
        f"a semi-coherent search of {counted(bands['templates'].sum(), 'template')} over all bands",
        survived,
        {"Semi-coherent search": blocks},
        network=("Semi-coherent", "#e07b00"),
        allows=f"{spin}, on an orbit with the eccentricity of {options.centre}",
    )
