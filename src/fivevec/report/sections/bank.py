"""What the bank of orbits found."""

from collections.abc import Iterator

from fivevec.bank.records import NAME
from fivevec.followup.records import SIGNAL
from fivevec.followup.significance import SIGNIFICANT, detections
from fivevec.report.blocks import Block, Plot, Table
from fivevec.report.figures.search import bank_figure
from fivevec.report.findings import Findings
from fivevec.report.wording import count, exact


def blocks(findings: Findings) -> Iterator[Block]:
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
        bank_figure(findings),
    )
