# A = I, B = dt I
_target_: dtot.pipeline.options.systems.integrator
