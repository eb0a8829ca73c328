# How the horizon and the price of the input shape the cost
figures:
  enabled: false
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      system.horizon: 3,5,10,20,40
      cost.R: 0.1,1,10
