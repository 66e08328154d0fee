# snakemake --profile grid, for an HTCondor pool without a shared file system. See docs/grid.md.
executor: fivevec-grid # needs `pip install htcondor`
fivevec-grid-image: fivevec.sif # from `make container` or `fivevec container`
jobs: 200 # in the queue at one time; the bands of each stay on this host's disk meanwhile

# Your site's settings go here, and nowhere else. Memory, disk and time come from the cost model.
default-resources:
  requirements: "'TARGET.Arch == \"X86_64\"'"
  # accounting_group: "'my.group'"
  # accounting_group_user: "'my.name'"
  # classad_ProjectName: "'MyProject'" # on the Open Science Pool

# All but the scans runs on this host, so many jobs at a time. Each may need a few GB.
local-cores: 4
retries: 2
quiet: [rules, host]
