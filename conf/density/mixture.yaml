_target_: dtot.pipeline.options.densities.mixture
means: [-0.45, 0.45]
covs: 0.03
