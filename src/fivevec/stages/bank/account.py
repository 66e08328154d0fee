"""The bank in the report."""

from collections.abc import Iterator

import pandas as pd

from fivevec.bank.records import NAME
from fivevec.report.blocks import Block, Plot
from fivevec.report.figures.search import loudest_figure
from fivevec.report.findings import Account, Findings
from fivevec.report.sections.answer import found_and_expected
from fivevec.report.sections.stages import stage_table
from fivevec.report.wording import counted, exact


def account(bands: pd.DataFrame) -> Account:
    """Return its words and its section, given the table `bank_bands`."""
    return Account(
        {NAME: "the bank"},
        f"a bank of {counted(bands['templates'].sum(), 'template')} over all bands",
        _survived,
        {"Bank": _blocks},
        network=("Bank, all detectors", "#000000"),
    )


def _survived(findings: Findings) -> Iterator[str]:
    assert findings.config.bank is not None
    if scanned := (findings.tables["bank_bands"]["status"] == "ok").sum():
        yield found_and_expected(findings, NAME, scanned, findings.config.bank.false_alarm)


def _blocks(findings: Findings) -> Iterator[Block]:
    """Yield the bank's counts at each stage, and its loudest result in each band."""
    options = findings.config.bank
    bands = findings.tables["bank_bands"].query("status == 'ok'")
    if options is None or bands.empty:
        return
    yield stage_table(
        findings,
        NAME,
        bands,
        f"The bank around the template {options.centre}, at an orbital mismatch of at most "
        f"{exact(options.mismatch)}, summed over its bands. It adds the detectors coherently. A "
        "peak is consistent unless one detector alone is clearly louder than all together.",
    )
    yield Plot(
        "bank",
        "The loudest 2F of the bank in each band, before any orbit is refined. Gaussian noise "
        f"passes the threshold in {exact(100 * options.false_alarm)}% of bands.",
        loudest_figure(findings, bands, "loudest_two_f", "$2F$"),
    )
