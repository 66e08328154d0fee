# The table and the report of a whole catalogue. With `targets`, every rule but this one, the
# store's and `review_hardware` has the wildcard `target`, which is the folder of a star.


if search.config.targets:

    rule catalogue:
        input:
            search.star_results,
        output:
            table=plan.paths.table("targets"),
            waves=plan.paths.table("target_waves"),
            review=search.joined_review,
            result=plan.paths.result("targets"),
            page=plan.paths.report(),
        log:
            plan.paths.log("catalogue"),
        conda:
            ENVIRONMENT
        params:
            **search.params("catalogue"),
        script:
            "../scripts/catalogue.py"
