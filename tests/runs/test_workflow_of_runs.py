"""A whole search of two runs, from the workflow to the data release."""

import pytest

from fivevec.cli import main
from tests.support.runs import two_runs

pytestmark = pytest.mark.long


def test_a_wave_is_found_once_and_the_texts_count_only_the_runs(run_workflow, tmp_path):
    wave = {"frequency": 50.012, "h0": 4e-25, "cosi": 0.8, "orbit": "nominal", "wander": 3e-7}
    box = {"offsets": {"asini": 0.01, "period": 0.001, "tasc": 10}}
    config = two_runs(6, injections=[wave], semicoherent=box, results=str(tmp_path / "results"))
    run = run_workflow(config)
    (row,) = run.table("signals").query("verdict == 'signal'").itertuples()
    assert row.frequency == pytest.approx(wave["frequency"], abs=4 * row.frequency_error)
    page = (run.results / "report.html").read_text()
    assert "over 12.0 days in 2 runs" in page and "(77% of the runs)" in page
    release = tmp_path / "release"
    assert main(["export", str(release), "--configfile", str(tmp_path / "search.yaml")]) == 0
    methods = " ".join(next(release.rglob("methods.*")).read_text().split())
    assert methods.count("6.0 days)") == 2 and "in each run by itself" in methods
