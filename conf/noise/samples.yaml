_target_: dtot.pipeline.options.noises.samples
