_target_: dtot.transport.solvers.lp.LP
