# A CATALOGUE: twenty accreting millisecond pulsars at three multiples of their spins, in a year.
# The positions in amxp.csv are stand-ins, so this runs on SIMULATED data. See docs/catalogue.md.
# Plan it with `fivevec budget --configfile config/amxp.yaml`.
results: results/amxp
detectors: [H1, L1]
span: O3
targets: config/amxp.csv
bands: {harmonics: [1, 4/3, 2], width: 0.1}

# With measured positions in the catalogue, real data would be: {format: gwosc, store: ~/stores/o3}
# and store_range: [100, 1210], which holds twice the fastest spin.
data:
  format: simulated

# Each star's orbit is only the centre of its box, so no search takes it for an exact one.
search: {templates: [], keep_extracted: false}

semicoherent:
  wander: 3.3e-7

upper_limits:
  injections: 2000
  central_share: 1
