# @package _global_
# Dense Urban-eMBB, configuration A, of ITU-R M.2412, on 7 of its 19 sites:
# `thinbeam evaluate +case=dense_urban`.
defaults:
  - override /network: nt32_nc21
  - override /channel: uma

network:
  users_per_cell: 10
  user_antennas: 4
  neighbours: all
channel:
  carrier_hz: 4e9
  bandwidth_hz: 10e6
  subbands: 4
  precoding_hz: 720e3  # Four resource blocks at 15 kHz.
  slots: 2000
  site_distance_m: 200
  min_distance_m: 10
  panel: [2, 8]  # With four rows behind each port, the panel has 8 x 8 cross-polarised pairs.
  rows_per_port: 4
  row_spacing: 0.8
  tilt_deg: 102
  indoor_share: 0.8
  speed_kmh: 3
  outdoor_speed_kmh: 30
power_dbm: 41
noise_dbm: -97  # Thermal noise in 10 MHz, and a noise figure of 7 dB.

reference: mu_rzf
data:  # A drop has 210 users.
  train: 2
  validation: 2
  test: 4
out: outputs/dense_urban
