# @package _global_
# Fly each agent to a goal of its own, check the flight and export it. docs/swarm.md has the keys.
defaults:
  - override /system: drone
  - override /cost: min_energy
  - override /source: uniform
  - override /target: text

pipeline:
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
    settings:
      _target_: dtot.pipeline.stages.swarm_settings.read_settings
      config: [swarm]
      inputs: [system.dim, noise]
    densities:
      _target_: dtot.pipeline.stages.swarm_formations.build_formations
      config: [source, target, grid]
      inputs: [system.dim, settings.layout]
    coupling:
      _target_: dtot.pipeline.stages.swarm.build_coupling
      config: [solver]
      inputs: [system, cost, densities]
    map:
      _target_: dtot.pipeline.stages.swarm.build_map
      inputs: [coupling]
    rollouts:
      _target_: dtot.pipeline.stages.swarm.roll_out
      config: [seed]
      inputs: [system, cost, noise, map]
    safety:
      _target_: dtot.pipeline.stages.swarm.assess
      inputs: [system, cost, noise, map, rollouts]
    metrics:
      _target_: dtot.pipeline.stages.metrics.measure
      config: [seed]
      inputs: [system, cost, noise, densities, coupling, rollouts]
    result:
      _target_: dtot.pipeline.stages.result.save
      inputs: [cost, coupling, rollouts]
      cache: false
    figures:
      _target_: dtot.pipeline.stages.figures.draw
      config: [figures]
      inputs: [system, densities, map, rollouts, settings.labels]
      cache: false
    animation:
      _target_: dtot.pipeline.stages.figures.animate
      config: [figures]
      inputs: [system, rollouts, settings.labels]
      cache: false
    # Last, so that a flight that breaks a limit still leaves its result and its figures.
    exports:
      _target_: dtot.pipeline.stages.swarm_exports.export
      config: [system, cost, solver, seed]
      inputs: [settings, noise, map, safety]
      cache: false
