# @package _global_
# +case=indoor in FDD, with Type II feedback: `thinbeam evaluate +case=indoor_fdd`.
defaults:
  - indoor
  - _self_

feedback:
  kind: type2
  neighbours: 3
backhaul:
  bits: 192  # That is 16 for each BS and slot.
traffic:
  load_mbps: 18  # mu_rzf then uses about 60% of its resources.

out: outputs/indoor_fdd
