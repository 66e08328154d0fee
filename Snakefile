# fivevec: the five-vector resampling search. `snakemake -n` plans it; see README.md.

from fivevec.config.schema import TEMPLATE_NAME
from fivevec.workflow.engine.run import begin, report_failures
from fivevec.workflow.start import compile_kernels, plan_workflow

plan = plan_workflow(workflow)
paths = plan.paths


wildcard_constraints:
    band=r"\d{4}(\.\d+)?",
    detector="[HLVK]1",
    template=TEMPLATE_NAME,


include: "rules/common.smk"
include: "rules/sfdb.smk"
include: "rules/extract.smk"
include: "rules/search.smk"
include: "rules/summary.smk"
include: "rules/bank.smk"
include: "rules/followup.smk"
include: "rules/limits.smk"
include: "rules/report.smk"


rule all:
    default_target: True
    input:
        rules.summary.output,
        rules.bank_summary.output,
        rules.signals.output,
        rules.upper_limits.output,
        rules.report.output,
        kept_files,


onstart:
    begin(workflow, plan)
    compile_kernels()


onsuccess:
    print_result()


onerror:
    report_failures(plan)
