# The paper's first example, with the paper's own map
defaults:
  - override /map: barycentric
