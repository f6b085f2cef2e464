# @package _global_
# +case=dense_urban on all 19 sites, as ITU-R M.2412 evaluates it:
# `thinbeam evaluate +case=dense_urban_itu`.
defaults:
  - dense_urban
  - _self_

network:
  n_cells: 57
channel:
  slots: 200
traffic:
  kind: full_buffer

data:  # A drop has 570 users.
  train: 1
  validation: 1
  test: 4
wmmse_episodes: 2
out: outputs/dense_urban_itu
