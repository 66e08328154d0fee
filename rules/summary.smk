# The tables of the data, and of the paper's search.


rule summary:
    input:
        search.files("veto", "threshold", "exposure"),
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
        **search.params("summary"),
    script:
        "../scripts/summary.py"
