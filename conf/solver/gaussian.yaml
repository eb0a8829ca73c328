_target_: dtot.transport.solvers.gaussian.GaussianSolver
