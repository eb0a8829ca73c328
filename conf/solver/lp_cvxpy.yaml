_target_: dtot.transport.solvers.dense.CvxpyLP
