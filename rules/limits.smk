# Upper limits: injections into some bands or all, and the table for every band.

from fivevec.workflow.limits import injected_bands


rule injection:
    input:
        deciding([paths.extract(), paths.timing(), *searched(paths.threshold())]),
    output:
        paths.injection(),
    log:
        paths.band_log("injection-{detector}"),
    priority: 6
    conda:
        ENVIRONMENT
    params:
        plan=plan,
        settings=settings("injection"),
    script:
        "../scripts/injection.py"


rule upper_limits:
    input:
        limits=expand(paths.injection(), band=injected_bands(plan), detector=plan.detectors),
        selections=expand(searched(paths.threshold()), band=plan.bands, detector=plan.detectors),
        timings=each(paths.timing()),
        bank=BANK_LIMITS + BANK_FINDINGS,
        signals=paths.table("signals"),
    output:
        table=paths.table("upper_limits"),
        sensitivity=paths.table("sensitivity"),
        result=paths.result("upper_limits"),
    log:
        paths.log("upper_limits"),
    conda:
        ENVIRONMENT
    params:
        plan=plan,
        settings=settings("upper_limits"),
    script:
        "../scripts/upper_limits.py"
