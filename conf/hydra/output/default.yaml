# @package hydra
run:
  dir: ${oc.select:paths.output,outputs}/runs/${now:%Y-%m-%d_%H-%M-%S_%f}
sweep:
  dir: ${oc.select:paths.output,outputs}/sweeps/${now:%Y-%m-%d_%H-%M-%S_%f}
  subdir: ${hydra.job.num}
