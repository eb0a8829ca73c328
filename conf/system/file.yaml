# A and B from a .mat, .npz, YAML or JSON file
_target_: dtot.pipeline.options.systems.file
