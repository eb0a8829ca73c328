# The paper's second example: the inputs act for six steps, and the agents then wait.
_target_: dtot.pipeline.options.systems.matrices
A: [[1.0, 0.0], [0.0, 1.0]]
B: [[1.0, 0.0], [0.0, 1.0]]
powered_steps: 6
horizon: 10
