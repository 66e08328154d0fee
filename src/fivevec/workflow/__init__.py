"""Running the stages under Snakemake: a job's log, a search's status, and the engine."""

from pathlib import Path

# The folders of version 0.1.0 import modules of this package that now stand apart.
__path__.append(str(Path(__file__).parent.with_name("legacy")))
