"""The steps of a search, as the workflow's scripts call them and as a notebook can.

This is public: every later release keeps these names and their arguments. docs/library.md takes
one band through them. Each is defined in `fivevec.stages`, beside the cost of its rule, and its
docstring names the module that holds the physics.
"""

from fivevec.stages.catalogue.summary import write_catalogue
from fivevec.stages.checks import read_plan
from fivevec.stages.exact.followup import follow_up_candidates
from fivevec.stages.exact.limits import measure_limit
from fivevec.stages.exact.steps import apply_vetoes, compute_statistic, resample, select_candidates
from fivevec.stages.exact.summary import tabulate_candidates
from fivevec.stages.exposure import measure_exposure
from fivevec.stages.extract import extract_band, tabulate_timing
from fivevec.stages.listed import load
from fivevec.stages.results.disturbed import tabulate_disturbed
from fivevec.stages.results.injections import write_injections
from fivevec.stages.results.limit_stage import tabulate_limits
from fivevec.stages.results.signal_stage import tabulate_signals
from fivevec.stages.results.stages import write_report
from fivevec.stages.review.hardware import follow_up_hardware
from fivevec.stages.review.stages import tabulate_review
from fivevec.stages.review.trials import choose_trials, run_trial, scan_trial
from fivevec.stages.searches import (
    follow_up_box,
    inject_into_part,
    measure_box_limit,
    scan_box,
    tabulate_box,
)
from fivevec.stages.spectrum import measure_spectrum
from fivevec.stages.store import download_stretch, list_stretches, transform_stretch
from fivevec.stages.stored import load_band
from fivevec.workflow.batch import store_batch
from fivevec.workflow.job import job

# fmt: off
__all__ = [  # noqa: RUF022 (they stand in the order of a search)
    "job", "load", "read_plan", "load_band",
    "download_stretch", "transform_stretch", "store_batch", "list_stretches",
    "tabulate_timing", "extract_band", "measure_exposure", "measure_spectrum",
    "resample", "compute_statistic", "select_candidates", "apply_vetoes",
    "follow_up_candidates", "measure_limit",
    "scan_box", "follow_up_box", "inject_into_part", "measure_box_limit",
    "choose_trials", "scan_trial", "run_trial", "follow_up_hardware", "tabulate_review",
    "tabulate_candidates", "tabulate_box", "tabulate_signals", "tabulate_limits",
    "write_injections", "tabulate_disturbed", "write_report", "write_catalogue",
]
# fmt: on
