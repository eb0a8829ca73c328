# Steer a density. Stages run in this order; each gets the `config` keys and the earlier `inputs` it lists.
stages:
  system:
    _target_: dtot.pipeline.stages.system.build_system
    config: [system]
  cost:
    _target_: dtot.pipeline.stages.cost.build_cost
    config: [cost]
    inputs: [system]
  noise:
    _target_: dtot.pipeline.stages.noise.build_noise
    config: [noise]
    inputs: [system, cost]
  densities:
    _target_: dtot.pipeline.stages.densities.build_densities
    config: [source, target, grid]
    inputs: [system.dim]
  aim:
    _target_: dtot.pipeline.stages.noise.aim
    inputs: [densities, noise.blur]
  coupling:
    _target_: dtot.pipeline.stages.coupling.build_coupling
    config: [solver]
    inputs: [system, cost, densities, aim]
  map:
    _target_: dtot.pipeline.stages.maps.build_map
    config: [map]
    inputs: [coupling]
  rollouts:
    _target_: dtot.pipeline.stages.rollouts.roll_out
    config: [rollout.samples, seed]
    inputs: [system, cost, noise, densities, coupling, map]
  metrics:
    _target_: dtot.pipeline.stages.metrics.measure
    config: [seed]
    inputs: [system, cost, noise, densities, aim, coupling, rollouts]
  result:
    _target_: dtot.pipeline.stages.result.save
    inputs: [cost, coupling, rollouts]
    cache: false
  figures:
    _target_: dtot.pipeline.stages.figures.draw
    config: [figures]
    inputs: [system, densities, map, rollouts]
    cache: false
  animation:
    _target_: dtot.pipeline.stages.figures.animate
    config: [figures]
    inputs: [system, rollouts]
    cache: false
