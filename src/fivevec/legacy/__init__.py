"""What the folders and the results of version 0.1.0 need, and nothing else does.

Their Snakefile, rules and scripts import these modules as `fivevec.workflow.NAME`. They also use
`fivevec.workflow.job.job`, `begin` and `report_failures` of `engine.run`, `engine.scratch`, and
the science that their scripts call. tests/package/test_upgrade.py runs such a folder.
"""
