# An example for a site like INFN-CNAF: HTCondor, a shared file system and one core a job.
# snakemake --profile profiles/cnaf. It has not been tried there; ask the site for your group.
executor: htcondor
jobs: 500

default-resources:
  getenv: "'True'"
  requirements: "'TARGET.FileSystemDomain == MY.FileSystemDomain'"
  classad_AcctGroup: "'virgo'"

cores: 1
local-cores: 2
retries: 2
# A parallel file system can take minutes to show a new file on another node.
latency-wait: 180
seconds-between-status-checks: 60
max-jobs-per-timespan: 5/1s
quiet: [rules, host]
htcondor-held-timeout: 600
