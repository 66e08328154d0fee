"""Running the workflow as a user does."""

import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import yaml

from fivevec.tables import read_table

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
ENVIRONMENT = os.environ | {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "CONDOR_CONFIG": os.devnull,
}

SCO_X1 = {"name": "Sco X-1", "ra": "16h19m55.067s", "dec": "-15d38m25.02s"}
NOMINAL = {"asini": 1.8, "period": 68023.92, "ecc": 0.0132, "argp": "45.1 deg", "tp": 1078161997.8}
O3_START, O3_END = 1238166018, 1269363618


def small_search(days=4, **sections):
    """Return the configuration of a quick simulated search, with these sections replaced."""
    return {
        "span": {"start": O3_START, "end": O3_START + days * 86400},
        "bands": {"only": [229], "width": 0.1},
        "data": {"format": "simulated"},
        "source": SCO_X1,
        "templates": {"nominal": NOMINAL},
    } | sections


@dataclass
class Run:
    returncode: int
    output: str
    results: Path

    def table(self, name):
        return read_table(self.results / "summary" / f"{name}.csv")


@dataclass
class Workspace:
    folder: Path

    def run(self, config, *arguments, check=True):
        """Write a configuration (a mapping or text) to search.yaml, and run Snakemake on it."""
        text = config if isinstance(config, str) else yaml.safe_dump(config, sort_keys=False)
        (self.folder / "search.yaml").write_text(text, encoding="utf-8")
        command = [BIN / "snakemake", "--snakefile", ROOT / "Snakefile", *arguments]
        done = subprocess.run(
            [*command, "--cores", "2", "--configfile", "search.yaml"],
            cwd=self.folder,
            env=ENVIRONMENT,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        assert done.returncode == 0 or not check, done.stdout[-6000:]
        results = "results" if isinstance(config, str) else config.get("results", "results")
        return Run(done.returncode, done.stdout, self.folder / results)
