# Each detector's store of short FFTs, from the user's files or from GWOSC. No rule here depends
# on the bands, so adding one never reads or downloads strain again.

from fivevec.workflow import sfdb

DOWNLOAD = plan.config.data.download

if plan.config.data.downloaded:
    if "downloads" not in workflow.global_resources:
        workflow.register_resource("downloads", DOWNLOAD.parallel)

    rule download:
        output:
            temporary_unless(DOWNLOAD.keep, directory(paths.download())),
        log:
            paths.log("download/{detector}-{stretch}"),
        wildcard_constraints:
            stretch=r"\d+",
        priority: 7
        localrule: DOWNLOAD.on_submit_host
        conda:
            ENVIRONMENT
        resources:
            downloads=1,
        params:
            plan=plan,
            settings=lambda wildcards: {
                "keep": sfdb.stretch(plan, wildcards).keep.tolist(),
                "sample_rate": DOWNLOAD.sample_rate,
            },
        script:
            "../scripts/download.py"


rule sfdb:
    input:
        lambda wildcards: sfdb.raw_input(plan, wildcards),
    output:
        paths.stretch(),
    log:
        paths.log("sfdb/{detector}-{stretch}"),
    wildcard_constraints:
        stretch=r"\d+",
    # Above the downloads, so that raw files are deleted before more are fetched.
    priority: 8
    conda:
        ENVIRONMENT
    params:
        plan=plan,
        settings=lambda wildcards: sfdb.archive(plan, wildcards.detector).settings(
            int(wildcards.stretch)
        ),
    script:
        "../scripts/sfdb.py"


rule manifest:
    input:
        lambda wildcards: sfdb.stretch_files(plan, wildcards.detector),
    output:
        paths.manifest(),
    log:
        paths.log("manifest-{detector}"),
    priority: 8
    conda:
        ENVIRONMENT
    params:
        plan=plan,
        settings=lambda wildcards: {"skipped": sfdb.unplaced_files(plan, wildcards.detector)},
    script:
        "../scripts/manifest.py"
