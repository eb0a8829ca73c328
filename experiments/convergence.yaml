# Between two Gaussians, the LP's cost approaches the closed form as the grid is refined.
defaults:
  - override /source: gaussian
  - override /target: gaussian
source:
  mean: [-0.4, -0.3]
  cov: [[0.02, 0.005], [0.005, 0.04]]
target:
  mean: [0.4, 0.3]
  cov: [[0.05, -0.02], [-0.02, 0.03]]
grid:
  bounds: [-1.6, 1.6]
figures:
  enabled: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      solver: lp,gaussian
      grid.resolution: 17,25,33,49,65,97,129
