"""A tenth of the paper's bands, with all its detectors and templates, over ten days."""

import time
from contextlib import suppress

import pytest
import yaml

from fivevec.tables import read_table
from tests.cluster.searches import Copy
from tests.support.workflow import ROOT, small_search

pytestmark = pytest.mark.validate

BANDS, CORES = 100, 2


def temporary_files(results):
    """Return the sizes of the resampled series and the S that exist now, half-written ones too."""
    sizes = {}
    for path in results.glob("bands/*/*[ce]-[HL]1-*.h5*"):
        with suppress(FileNotFoundError):
            sizes[path] = path.stat().st_size
    return sizes


def test_peak_temporary_disk_follows_the_running_jobs_and_not_the_bands(tmp_path):
    paper = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    config = small_search(
        days=10,
        bands={"start": 180, "end": 180 + BANDS, "width": 1},
        templates=paper["templates"],
        upper_limits=paper["upper_limits"] | {"bands": [180, 279]},
        injections=[{"frequency": 229.5, "h0": 5e-25, "cosi": 0.3, "orbit": "nominal"}],
    )
    copy = Copy.make(tmp_path, config)
    seen, most_files, most_bytes = {}, 0, 0
    with (tmp_path / "output").open("w") as output:
        process = copy.start("snakemake", "--cores", str(CORES), stdout=output)
        while process.poll() is None:
            sizes = temporary_files(copy.results)
            seen |= {path: size for path, size in sizes.items() if path.suffix == ".h5"}
            most_files = max(most_files, len(sizes))
            most_bytes = max(most_bytes, sum(sizes.values()))
            time.sleep(0.5)
    assert process.returncode == 0, (tmp_path / "output").read_text()[-6000:]
    print(f"\nAt most {most_files} temporary files and {most_bytes / 1e6:.1f} MB at one time,")
    print(f"of the {len(seen):,} files and {sum(seen.values()) / 1e6:,.0f} MB that were seen.")
    print(copy.run("fivevec", "budget", "--compare"))

    bands = read_table(copy.results / "summary/bands.csv")
    assert (bands["status"] == "ok").sum() == BANDS * 2 * 3
    signals = read_table(copy.results / "summary/signals.csv").query("verdict == 'signal'")
    assert signals.iloc[0]["frequency"] == pytest.approx(229.5, abs=1.2e-6)
    assert len(seen) > BANDS, "the temporary files were not watched"
    assert most_files <= 3 * CORES
    assert not copy.litter()
