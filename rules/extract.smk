# The solar-system delays of each detector, and its noise-weighted bands.

FROM_STORE = plan.config.data.format not in ("simulated", "heterodyned")


rule timing:
    output:
        paths.timing(),
    log:
        paths.log("timing-{detector}"),
    # What all bands wait for comes before any band.
    priority: 8
    conda:
        ENVIRONMENT
    params:
        plan=plan,
        settings=settings("timing"),
    script:
        "../scripts/timing.py"


rule extract:
    input:
        timing=paths.timing(),
        store=paths.manifest() if FROM_STORE else [],
    output:
        temporary_unless(plan.config.search.keep_extracted, paths.extract()),
    log:
        paths.band_log("extract-{detector}"),
    # Lower bands first, so that bands are finished in turn and not detector by detector.
    priority: lambda wildcards: 1 + 1 / (2 + float(wildcards.band))
    conda:
        ENVIRONMENT
    params:
        plan=plan,
        settings=settings("extract"),
    script:
        "../scripts/extract.py"
