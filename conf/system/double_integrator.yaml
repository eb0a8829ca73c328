# Positions, then their velocities; the densities describe the positions.
_target_: dtot.pipeline.options.systems.double_integrator
