# @package _global_
# +case=multiuser with 5G's link, noisy pilots, old reports, and a late and lossy backhaul.
defaults:
  - multiuser
  - _self_

link:
  kind: nr
sounding:
  period_slots: 5
  power_dbm: 23  # A handset's whole power, with no gain from averaging over subcarriers.
csi_filter: true
backhaul:
  delay_slots: 5
  loss: 0.01
report:
  delay_slots: 4
  step_db: 2
out: outputs/multiuser_realistic
