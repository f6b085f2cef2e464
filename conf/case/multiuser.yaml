# @package _global_
# Several users of a cell at once, in a 5G network: `thinbeam evaluate +case=multiuser`.
defaults:
  - override /network: nt16_nc21
  - override /channel: umi

network:
  users_per_cell: 10
  user_antennas: 2
  neighbours: all
channel:
  carrier_hz: 3.5e9
  speed_kmh: 3
  slots: 200
  bandwidth_hz: 10e6
  subbands: 4
  # The 16 ports feed 8 x 4 cross-polarised pairs. The rows are 0.5 wavelengths apart, and not 0.8
  # as in 3GPP's evaluations: +case=dense_urban has that panel.
  rows_per_port: 4
power_dbm: 41
noise_dbm: -95
link:
  max_rate: 7.4

reference: mu_rzf
data:  # A drop has 210 users.
  train: 4
  validation: 8
  test: 24
wmmse_episodes: 12
out: outputs/multiuser
