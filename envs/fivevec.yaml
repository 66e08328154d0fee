# From the top of the checkout: conda env create --file envs/fivevec.yaml
name: fivevec
channels: [conda-forge]
dependencies:
  - python=3.12
  - pip
  - pip:
      - --requirement requirements.txt
      - ..
