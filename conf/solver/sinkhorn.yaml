_target_: dtot.transport.solvers.sinkhorn.Sinkhorn
