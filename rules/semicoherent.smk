# The semi-coherent search: its scan in parts, the follow-up, and its upper limits.


rule semicoherent:
    input:
        each_detector([paths.extract(), paths.timing()]),
    output:
        paths.semicoherent(),
    log:
        paths.band_log("semicoherent-{part}"),
    priority: 6
    conda:
        ENVIRONMENT
    params:
        **search.params("semicoherent"),
    script:
        "../scripts/semicoherent.py"


rule semicoherent_followup:
    input:
        each_detector([paths.extract(), paths.timing()]),
        scans=search.parts("semicoherent"),
    output:
        paths.semicoherent_followup(),
    log:
        paths.band_log("semicoherent_followup"),
    priority: 6
    conda:
        ENVIRONMENT
    params:
        **search.params("semicoherent_followup"),
    script:
        "../scripts/semicoherent_followup.py"


rule semicoherent_limit:
    input:
        each_detector([paths.extract(), paths.timing()]),
        findings=paths.semicoherent_followup(),
    output:
        paths.semicoherent_limit(),
    log:
        paths.band_log("semicoherent_limit"),
    priority: 6
    conda:
        ENVIRONMENT
    params:
        **search.params("semicoherent_limit"),
    script:
        "../scripts/semicoherent_limit.py"


rule semicoherent_summary:
    input:
        search.files("semicoherent_followup"),
    output:
        bands=paths.table("semicoherent_bands"),
        candidates=paths.table("semicoherent_candidates"),
        result=paths.result("semicoherent"),
    log:
        paths.log("semicoherent_summary"),
    conda:
        ENVIRONMENT
    params:
        **search.params("semicoherent_summary"),
    script:
        "../scripts/semicoherent_summary.py"
