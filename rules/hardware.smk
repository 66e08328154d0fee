# The review's follow-up of the runs' hardware injections.


# Each job extracts its own band in memory, so it touches no file of the search.
rule review_hardware:
    input:
        expand(paths.manifest(), detector=plan.stored_detectors),
    output:
        paths.review_hardware(),
    log:
        paths.log("review_hardware-{pulsar}"),
    wildcard_constraints:
        pulsar=r"O\d(\.\d+)?-\d+",
    # Before the bands, so that a fault of the data can be seen early.
    priority: 7
    conda:
        ENVIRONMENT
    params:
        **search.params("review_hardware"),
    script:
        "../scripts/review_hardware.py"
