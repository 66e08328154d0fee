# snakemake --profile htcondor, for a pool with a shared file system. See docs/cluster.md.
executor: htcondor
jobs: 200 # in the queue at one time

# Your site's settings go here, and nowhere else. Memory and disk come from the cost model.
default-resources:
  getenv: "'True'" # as text, because a group adds up booleans
  requirements: "'TARGET.FileSystemDomain == MY.FileSystemDomain'"
  # classad_AcctGroup: "'my.group'"
  # classad_AcctGroupUser: "'my.name'"
  # classad_AccountingGroup: "'my.group.my.name'"

cores: 1 # of each job; more would make a band's job ask for the sum of its rules' needs
local-cores: 4
retries: 2
latency-wait: 60
quiet: [rules, host]
# A job that outgrows its memory is held. After this many seconds it is submitted again with more.
htcondor-held-timeout: 120
