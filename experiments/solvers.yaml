# What each solver costs and gives as the grid is refined
figures:
  enabled: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      solver: lp,lp_dense,sinkhorn,gaussian
      grid.resolution: 12,17,24,35,48
