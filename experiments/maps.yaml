# The paper's map beside the default one, on the paper's swarm example
defaults:
  - paper_swarm
  - _self_
figures:
  enabled: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      map: barycentric,piecewise
      grid.resolution: 25,35,50,70
      seed: 0,1,2
