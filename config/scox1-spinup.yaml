# SEMI-COHERENT search of Sco X-1 for a wandering spin that SPINS UP, from 25 to 200 Hz in O3.
# It covers the whole prior of circular orbits, and every drift from torque balance to no wave at
# all; see docs/wider.md.
# It downloads the strain from GWOSC. Plan it with `fivevec budget --configfile config/scox1-spinup.yaml`.
results: results/scox1-spinup
detectors: [H1, L1]
span: O3
bands: {start: 25, end: 200, width: 1}

data:
  format: gwosc
  store_range: [20, 210]

source:
  name: Sco X-1
  ra: 16h19m55.067s
  dec: -15d38m25.02s
  flux: 3.9e-7          # erg/cm²/s
  lever_arm: [10, 35]   # km, from the star's radius to the Alfvén radius
  inclination: {mean: 44 deg, sigma: 6 deg}

templates:
  nominal: {asini: 2.35, period: 68023.92, tasc: 1078153676}

# The named orbit is only the centre of the box, so no search takes it for an exact one.
search: {templates: [], keep_extracted: false}

# asini from 1.45 to 3.25 ls; tasc and the period to 3σ.
semicoherent:
  centre: nominal
  offsets: {asini: 0.9, period: 0.06, tasc: 99}
  wander: 3.3e-7
  fdot: [0, 9e-12]      # Hz/s
  false_alarm: 0.01
  cpu_hours: 500

upper_limits:
  bands: all
  injections: 2000
  central_share: 1
  distance: 2.8
  calibration: {H1: 0.07, L1: 0.07}

review:
  injections: 40
  off_source: 10
  hardware: true
