# A simulated month: a Sco X-1 signal at 229.5 Hz, a strong line in H1 at 230.4 Hz, and a quiet band.
results: results/demo
detectors: [H1, L1]
span: {start: 2019-04-01 15:00:00, end: 2019-05-01 15:00:00}
bands: {start: 229, end: 232, width: 1}

data:
  format: simulated
  seed: 1
  simulated_lines:
    H1: [{frequency: 230.4, amplitude: 3e-24}]

source:
  name: Sco X-1
  ra: 16h19m55.067s
  dec: -15d38m25.02s

templates:
  nominal: {asini: 1.8, period: 68023.92, ecc: 0.0132, argp: 45.1 deg, tp: 1078161997.8}

injections:
  - {frequency: 229.5, h0: 3.0e-25, cosi: 0.3, psi: 0.4, phi0: 1.0, orbit: nominal}
