# Sinkhorn's cost falls to the LP's as ε does
defaults:
  - override /solver: sinkhorn
figures:
  enabled: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      solver.epsilon: 0.003,0.01,0.03,0.1,0.3,1.0
      seed: 0,1,2
