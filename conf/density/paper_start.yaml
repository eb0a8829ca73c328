# The start of the paper's first example, which lives on the grid's square alone
_target_: dtot.pipeline.options.densities.mixture
means: [[-0.45, -0.65], [-0.15, 0.0]]
covs: [[0.01, 0.02], [0.02, 0.075]]
clip: true
