# A point mass in 3-D whose input is its acceleration, for a flight of 30 s
_target_: dtot.pipeline.options.systems.double_integrator
dim: 3
horizon: 30
dt: 1.0
