"""The names that the Snakefile, rules, scripts and profiles of 0.1.0 take from the package."""

import importlib

import pytest

IMPORTED = {
    "bank.records": "Findings",
    "config.schema": "TEMPLATE_NAME",
    "data.band": "BandSeries",
    "data.download": "download",
    "data.store": "write_manifest",
    "files": "write_text",
    "hdf5": "load",
    "physics.ephemeris": "compute_timing",
    "physics.timing": "Timing",
    "report.page": "write_report",
    "search.known_lines": "account_for_lines",
    "search.records": "Resampled Statistic",
    "search.resample": "resample",
    "search.statistic": "compute_statistic",
    "search.threshold": "Selection select",
    "search.veto": "apply_vetoes",
    "tables": "read_table write_table",
    "workflow.bank": "bank_limit examine_scans inject_part scan_part",
    "workflow.bank_plan": "bank_size scanned_bands",
    "workflow.bank_tables": "bank_tables describe_bank",
    "workflow.engine.configfile": "leave_to_fivevec",
    "workflow.engine.run": "begin report_failures",
    "workflow.engine.scratch": "scratch_pattern",
    "workflow.extract": "extract_band",
    "workflow.followup": "follow_survivors",
    "workflow.job": "job",
    "workflow.limit_tables": "describe_limits limit_table sensitivity_table",
    "workflow.limits": "injected_bands injection_detectors measure_limit",
    "workflow.report": "gather search_table",
    "workflow.sfdb": "archive raw_input stretch stretch_files transform_stretch unplaced_files",
    "workflow.signals": "describe_signals signal_table",
    "workflow.start": "compile_kernels plan_workflow",
    "workflow.summary": "describe summarise",
}


@pytest.mark.parametrize("module", IMPORTED)
def test_what_an_old_folder_imports_exists(module):
    found = importlib.import_module(f"fivevec.{module}")
    assert [name for name in IMPORTED[module].split() if not hasattr(found, name)] == []
