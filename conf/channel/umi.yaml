# @package _global_
# TR 38.901's urban micro-cell through Sionna. The standard network is nt4_nc21.
channel:
  model: umi

data:  # A drop is costly, and has many cells.
  train: 400
  validation: 40
  test: 200
