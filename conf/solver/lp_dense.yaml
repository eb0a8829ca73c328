_target_: dtot.transport.solvers.dense.DenseLP
