# @package _global_
# Every impairment at once: `thinbeam evaluate +case=realistic`.
defaults:
  - override /network: nt4_nc21
  - override /channel: umi

network:
  neighbours: all
csi_error_db: -15
csi_filter: true
backhaul:
  delay_slots: 5
  loss: 0.01
report:
  delay_slots: 4
  step_db: 2

schemes: [local_pricing, pricing, adaptive_pricing, hub_pricing, wmmse_predicted]
scheme:
  wmmse_predicted:  # The best central reference: as late as the backhaul, and from several starts.
    age_slots: 0
    priced_starts: 3
wmmse_episodes: 40
out: outputs/realistic
