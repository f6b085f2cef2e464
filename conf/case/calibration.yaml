# @package _global_
# TR 38.901's calibrations (Tables 7.8-1 and 7.8-2): `thinbeam inspect +case=calibration`.
# It runs both UMi and UMa, each at the power and noise of the first table. The singular values
# are measured on a fifth as many drops, with the arrays of the second table. As many users then
# give the curves of RP-180524 in Dense Urban, Indoor Hotspot and Rural, at their own settings.
defaults:
  - override /network: nt4_nc21
  - override /channel: umi

network:
  n_cells: 57
  users_per_cell: 10
channel:
  carrier_hz: 6e9
  bandwidth_hz: 20e6
  rows_per_port: 10
  tilt_deg: 102
  high_loss_share: 0.5
  spec_version: "16.1"
episodes: 20
out: outputs/calibration
