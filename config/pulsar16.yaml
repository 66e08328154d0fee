# Hardware injection 16, a binary, in the first 31 days of O3. It downloads the strain from GWOSC.
# For a simulation that needs no download, change `format` to `simulated`.
results: results/pulsar16
detectors: [H1, L1]
span: {start: 1238166018, end: 1240844418}
bands: {only: [234]}

data:
  format: gwosc
  store_range: [230, 240]

# The paper's table of hardware injections has these two angles swapped.
source:
  name: Pulsar 16
  ra: 0.3487022
  dec: -0.2729743

templates:
  nominal: {asini: 2.35, period: 83941.2, ecc: 0, argp: 1.23456, tp: 1230336018}

search: {keep_extracted: false}

# Added to a simulation only.
injections:
  - hardware: true
    frequency: 234.567
    h0: 1.5863e-25
    cosi: 0.72496
    psi: 4.084
    orbit: nominal
