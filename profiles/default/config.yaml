# Snakemake loads this with every profile, and it wins key by key: never set cores or resources here.
scheduler: greedy
rerun-incomplete: true
keep-going: true
