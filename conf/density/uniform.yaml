_target_: dtot.pipeline.options.densities.uniform
