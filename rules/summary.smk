# The tables of the whole search.


rule summary:
    input:
        vetoes=each(paths.veto()),
        selections=each(paths.threshold()),
    output:
        counts=paths.table("counts"),
        bands=paths.table("bands"),
        candidates=paths.table("candidates"),
        skipped=paths.table("skipped"),
        result=paths.result(),
    log:
        paths.log("summary"),
    conda:
        ENVIRONMENT
    params:
        plan=plan,
        settings=settings("summary"),
    script:
        "../scripts/summary.py"
