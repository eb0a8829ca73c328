# From a launch grid to a logo in the sky: dtot experiment=logo_show target.path=logo.png
defaults:
  - override /pipeline: swarm
  - override /target: image

system:
  dt: 2.0
swarm:
  agents: 300
  spacing: 3.0
  min_separation: 2.0
  max_speed: 8.0
  max_acceleration: 3.0
