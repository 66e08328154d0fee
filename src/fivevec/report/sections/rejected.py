"""The outliers that failed a test."""

from collections.abc import Iterator

from fivevec.report.blocks import Block, Table
from fivevec.report.findings import Findings
from fivevec.report.sections.survivors import LISTED, drawn, remark_on_list, row_label
from fivevec.report.waves import rejected
from fivevec.report.wording import fixed


def blocks(findings: Findings) -> Iterator[Block]:
    """Yield their list, and the details of those that are drawn."""
    rows, detectors = rejected(findings.tables["signals"]), findings.config.detectors
    if rows.empty:
        return
    yield Table(
        "rejected",
        "Rejected outliers, the loudest first, with the test that each failed and its 2F in all "
        "detectors together and in each alone. A known line is one of data.lines that lies within "
        f"the outlier's Doppler range, which itself rejects nothing.{remark_on_list(rows)}",
        [
            *("", "Search", "Failed test", "Known line", "Frequency (Hz)", "2F"),
            *(f"2F in {name}" for name in detectors),
        ],
        [
            [
                *(row_label(index, row), row["search"], row["verdict"]),
                *("yes" if row["known_line"] else "no", fixed(row["frequency"], 6)),
                *(fixed(row[key], 1) for key in ("two_f", *(f"two_f_{d}" for d in detectors))),
            ]
            for index, row in rows.head(LISTED).to_dict("index").items()
        ],
        labels=4,
    )
    yield from drawn(findings, rows)
