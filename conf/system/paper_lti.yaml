# The paper's first example. Set A and B for a system of your own.
_target_: dtot.pipeline.options.systems.matrices
A: [[0.9, -0.1], [-0.1, 0.8]]
B: [[1.0], [0.0]]
horizon: 10
