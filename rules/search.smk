# The paper's search of one band.
#
# Priorities rise downstream, so that a band is finished, and its temporary files are deleted,
# before the next one is begun.


RESAMPLED = search.scratch("resample")
STATISTIC = search.scratch("statistic")


rule resample:
    input:
        band=paths.extract(),
        timing=paths.timing(),
    output:
        temporary_unless(search.config.search.keep_resampled, RESAMPLED),
    log:
        paths.band_log("resample-{detector}-{template}"),
    priority: 2
    conda:
        ENVIRONMENT
    params:
        **search.params("resample"),
    script:
        "../scripts/resample.py"


rule statistic:
    input:
        resampled=RESAMPLED,
    output:
        temporary_unless(search.config.search.keep_statistic, STATISTIC),
    log:
        paths.band_log("statistic-{detector}-{template}"),
    priority: 3
    conda:
        ENVIRONMENT
    params:
        **search.params("statistic"),
    script:
        "../scripts/statistic.py"


rule threshold:
    input:
        statistic=STATISTIC,
        band=paths.extract(),
        timing=paths.timing(),
    output:
        paths.threshold(),
    log:
        paths.band_log("threshold-{detector}-{template}"),
    priority: 4
    conda:
        ENVIRONMENT
    params:
        **search.params("threshold"),
    script:
        "../scripts/threshold.py"


rule veto:
    input:
        each_detector(paths.threshold()),
    output:
        paths.veto(),
    log:
        paths.band_log("veto-{template}"),
    priority: 5
    conda:
        ENVIRONMENT
    params:
        **search.params("veto"),
    script:
        "../scripts/veto.py"
