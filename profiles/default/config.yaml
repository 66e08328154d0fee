# Snakemake loads this with every profile, and it wins key by key: never set cores or resources here.
scheduler: greedy
rerun-incomplete: true
keep-going: true
# Not `code` or `software-env`: a checkout or an upgrade must not throw results away.
rerun-triggers: [mtime, params, input]
