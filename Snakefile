# fivevec: the five-vector resampling search. `snakemake -n` plans it; see README.md.

from fivevec.workflow.folder import Folder

search = Folder(workflow)
plan, paths = search.plan, search.paths


wildcard_constraints:
    band=r"\d{4}(\.\d+)?",
    detector="[HLVK]1",
    template=search.template_name,
    part=r"\d+-\d+",


include: "rules/common.smk"
include: "rules/sfdb.smk"
include: "rules/extract.smk"
include: "rules/search.smk"
include: "rules/summary.smk"
include: "rules/bank.smk"
include: "rules/semicoherent.smk"
include: "rules/followup.smk"
include: "rules/review.smk"
include: "rules/hardware.smk"
include: "rules/limits.smk"
include: "rules/disturbed.smk"
include: "rules/report.smk"
include: "rules/catalogue.smk"


rule all:
    default_target: True
    input:
        search.everything,


onstart:
    search.started()


onsuccess:
    search.succeeded()


onerror:
    search.failed()
