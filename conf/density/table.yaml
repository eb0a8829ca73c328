_target_: dtot.pipeline.options.densities.table
