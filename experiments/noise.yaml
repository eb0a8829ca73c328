# Letters under process noise, with and without compensation. A std of 0.026 blurs the end by one cell.
defaults:
  - override /system: paper_ltv
  - override /source: uniform
  - override /target: text
  - override /noise: gaussian
figures:
  enabled: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      noise.std: 0.0065,0.013,0.026,0.039,0.052
      noise.compensate: false,true
      seed: 0,1,2
