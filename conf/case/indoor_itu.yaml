# @package _global_
# Indoor Hotspot-eMBB, configuration A, as ITU-R M.2412 evaluates it, with 32 ports, full buffers and
# Type II feedback: `thinbeam evaluate +case=indoor_itu`.
defaults:
  - indoor
  - _self_

network:
  n_antennas: 32
channel:
  panel: [4, 4]
  slots: 400
feedback:
  kind: type2
traffic:
  kind: full_buffer

reference: mu_rzf
data:
  train: 1
  validation: 2
  test: 8
out: outputs/indoor_itu
