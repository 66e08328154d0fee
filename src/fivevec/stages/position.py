"""What a rough position costs each search: the warning before it, and the mark on its limits."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from fivevec.errors import warn
from fivevec.physics.band import Band
from fivevec.physics.position import position_loss
from fivevec.plan import Plan, remembered
from fivevec.plan.par_checks import NOTED_LOSS
from fivevec.stages.search import Search
from fivevec.stages.searches import configured, search_called

if TYPE_CHECKING:
    import pandas as pd


@remembered
def loss_in(plan: Plan, search: Search, band: Band) -> float:
    """Return the share of a wave's power that `source.position_error` can cost a search of a band.

    It is 0 if that key is not given.
    """
    error, span = plan.config.source.position_error, plan.config.span
    if not error:
        return 0.0
    return position_loss(plan.source, error, band.high, span.periods, *search.coherence(plan))


def warn_of_position(plan: Plan) -> None:
    """Warn if the error of the star's position can cost any search over 1% of a wave's power."""
    highest = list(plan.bands.values())[-1]
    if (loss := max(loss_in(plan, search, highest) for search in configured(plan))) > NOTED_LOSS:
        warn(
            f"source.position_error: a star {_error_words(plan)} from the given position would "
            f"lose {_loss_words(loss)} of its wave's power, so the search may miss it, and the "
            "limits are marked as holding only at that position"
        )


def with_position_marks(plan: Plan, limits: pd.DataFrame) -> pd.DataFrame:
    """Return the table `upper_limits` with the column `position_loss`, and a note where it matters.

    Without `source.position_error`, the table is returned as it is.
    """
    if not plan.config.source.position_error:
        return limits
    losses, notes = [], []
    for row in limits.to_dict("records"):
        losses.append(loss_in(plan, search_called(plan, row["search"]), plan.band_at(row["band"])))
        mark = (
            f"it holds only at the given position, as a star {_error_words(plan)} away would lose "
            f"{_loss_words(losses[-1])} of its wave's power"
        )
        marked = row["status"] == "ok" and losses[-1] > NOTED_LOSS
        notes.append("; ".join(filter(None, [mark * marked, row["note"]])))
    return limits.assign(note=notes, position_loss=losses)


def _error_words(plan: Plan) -> str:
    """Return `source.position_error` in a handy unit, as in `0.6 arcsec` or `10 arcmin`."""
    arcsec = 3600 * math.degrees(plan.config.source.position_error or 0)
    if arcsec >= 7200:
        return f"{arcsec / 3600:.3g} deg"
    return f"{arcsec:.3g} arcsec" if arcsec < 120 else f"{arcsec / 60:.3g} arcmin"


def _loss_words(loss: float) -> str:
    """Return a loss in per cent. The estimate is too rough to tell losses above 90% apart."""
    return "over 90%" if loss > 0.9 else f"up to {loss:.0%}"
