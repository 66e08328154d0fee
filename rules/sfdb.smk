# Each detector's store of short FFTs, from the user's files or from GWOSC. No rule here depends
# on the bands, so adding one never reads or downloads strain again.
#
# A job stores a batch of stretches, and its output is only a mark that it has finished. Snakemake
# deletes the outputs of a job that fails, and so would throw finished stretches away.


DOWNLOAD = search.config.data.download

if search.config.data.downloaded and "downloads" not in workflow.global_resources:
    workflow.register_resource("downloads", DOWNLOAD.parallel)

if search.config.data.downloaded and DOWNLOAD.on_submit_host:

    # These jobs wait in no queue, so each fetches one stretch, and the cluster transforms it.
    rule download:
        output:
            temporary_unless(DOWNLOAD.keep, directory(paths.download())),
        log:
            paths.log("download/{detector}-{stretch}"),
        wildcard_constraints:
            stretch=r"\d+",
        priority: 7
        localrule: True
        conda:
            ENVIRONMENT
        resources:
            downloads=1,
        params:
            **search.params("download"),
        script:
            "../scripts/download.py"

elif search.config.data.downloaded:

    # A long job, which fetches, stores and deletes one stretch after another.
    rule download:
        output:
            temp(paths.batch("download")),
        log:
            paths.log("download/{detector}-{batch}"),
        wildcard_constraints:
            batch=r"\d+-\d+",
        priority: 7
        conda:
            ENVIRONMENT
        resources:
            downloads=1,
        params:
            **search.params("download"),
        script:
            "../scripts/sfdb.py"


rule sfdb:
    input:
        search.batch_downloads,
    output:
        temp(paths.batch("sfdb")),
    log:
        paths.log("sfdb/{detector}-{batch}"),
    wildcard_constraints:
        batch=r"\d+-\d+",
    # Higher than the downloads, so that raw files are deleted before more are fetched.
    priority: 8
    conda:
        ENVIRONMENT
    params:
        **search.params("sfdb"),
    script:
        "../scripts/sfdb.py"


rule manifest:
    input:
        search.store_parts,
    output:
        paths.manifest(),
    log:
        paths.log("manifest-{detector}"),
    priority: 8
    conda:
        ENVIRONMENT
    params:
        **search.params("manifest"),
    script:
        "../scripts/manifest.py"


search.show_stretches(rules)
