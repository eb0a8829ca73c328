# The paper's second example, with the paper's own map. The letters stand in for the ETH logo.
defaults:
  - override /system: paper_ltv
  - override /source: uniform
  - override /target: text
  - override /map: barycentric
