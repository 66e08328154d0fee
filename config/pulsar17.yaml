# Hardware injection 17, a binary, in all of O3. It downloads the strain from GWOSC.
# For a simulation that needs no download, change `format` to `simulated`.
results: results/pulsar17
detectors: [H1, L1]
span: O3
bands: {only: [890]}

data:
  format: gwosc
  store_range: [885, 895]

# The paper's table of hardware injections has these two angles swapped.
source:
  name: Pulsar 17
  ra: 1.9194985
  dec: -0.2729743

templates:
  nominal: {asini: 2.35, period: 83941.2, ecc: 0, argp: 2.13456, tp: 1230379218}

search: {keep_extracted: false}

# Added to a simulation only.
injections:
  - hardware: true
    frequency: 890.123
    h0: 8.3937e-26
    cosi: 0.71959
    psi: 4.084
    orbit: nominal
