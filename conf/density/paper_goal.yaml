# The goal of the paper's first example, which lives on the grid's square alone
_target_: dtot.pipeline.options.densities.mixture
means: [[0.5, 0.5], [0.65, -0.65]]
covs: [[0.05, 0.05], [0.075, 0.02]]
clip: true
