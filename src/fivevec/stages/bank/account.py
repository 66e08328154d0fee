"""The bank in the report."""

from collections.abc import Iterator

import pandas as pd

from fivevec.bank.records import NAME
from fivevec.followup.records import SIGNAL
from fivevec.followup.significance import SIGNIFICANT, detections
from fivevec.report.blocks import Block, Plot, Table
from fivevec.report.figures.search import loudest_figure
from fivevec.report.findings import Account, Findings
from fivevec.report.sections.answer import found_and_expected
from fivevec.report.wording import count, counted, exact


def account(bands: pd.DataFrame) -> Account:
    """Return its words and its section, given the table `bank_bands`."""
    return Account(
        {NAME: "the bank"},
        f"a bank of {counted(bands['templates'].sum(), 'template')} over all bands",
        "the orbits within bank.offsets",
        _survived,
        {"Bank": _blocks},
        network=("Bank, all detectors", "#000000"),
    )


def _survived(findings: Findings) -> Iterator[str]:
    assert findings.config.bank is not None
    if scanned := (findings.tables["bank_bands"]["status"] == "ok").sum():
        yield found_and_expected(findings, NAME, scanned * findings.config.bank.false_alarm)


def _blocks(findings: Findings) -> Iterator[Block]:
    """Yield the bank's counts at each stage, and its loudest result in each band."""
    options, signals = findings.config.bank, findings.tables["signals"]
    bands = findings.tables["bank_bands"].query("status == 'ok'")
    if options is None or bands.empty:
        return
    verdicts = signals.loc[signals["search"] == NAME, "verdict"]
    stages = {
        "Bands": len(bands),
        "Templates": bands["templates"].sum(),
        "Above threshold": bands["above_threshold"].sum(),
        "Consistent": bands["consistent"].sum(),
        "Clusters": len(verdicts),
        "Passed": (verdicts == SIGNAL).sum(),
        "Detections": (detections(signals)["search"] == NAME).sum(),
    }
    yield Table(
        "bank",
        f"The bank around the template {options.centre}, at an orbital mismatch of at most "
        f"{exact(options.mismatch)}, summed over its bands. It adds the detectors coherently. A "
        "peak is consistent unless one detector alone is clearly louder than all together. A "
        f"detection passed every test, and has a p-value below {SIGNIFICANT} in the whole bank.",
        list(stages),
        [list(map(count, stages.values()))],
        labels=0,
    )
    yield Plot(
        "bank",
        "The loudest 2F of the bank in each band, before any orbit is refined. Gaussian noise "
        f"passes the threshold in {exact(100 * options.false_alarm)}% of bands.",
        loudest_figure(findings, bands, "loudest_two_f", "$2F$"),
    )
