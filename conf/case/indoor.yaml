# @package _global_
# Indoor Hotspot-eMBB, configuration A, of ITU-R M.2412, with the paper's four ports, in TDD:
# `thinbeam evaluate +case=indoor`.
defaults:
  - override /network: nt4_nc12
  - override /channel: inh

network:
  users_per_cell: 10
  user_antennas: 4
  neighbours: all
channel:
  spec_version: "16.1"
  bandwidth_hz: 10e6
  subbands: 4
  precoding_hz: 720e3  # Four resource blocks at 15 kHz.
  slots: 2000
link:  # As in +case=dense_urban.
  kind: nr
  layers: 2
  harq: true
  data_elements_per_block: 111
  per_port_power: true
  max_streams: 12
  covariance_samples: 16
sounding:  # As in +case=dense_urban. No other setting that we tried served mu_rzf better.
  period_slots: 5
  power_dbm: 23
  pilots: 48
  alpha: 0.6
  target_snr_db: 5
  estimator: kalman
  hopping: true
  assignment: mutual
report:
  delay_slots: 4
  step_db: 2
backhaul:
  delay_slots: 5
traffic:
  kind: ftp
  file_mb: 0.1  # The smaller of 3GPP's two sizes, so that a drop of two seconds has many files.
  fit_slots: 64000
  load_mbps: 20  # mu_rzf then uses about 60% of its resources.

reference: mu_backoff
data:  # A drop has 120 users.
  train: 12
  validation: 8
  test: 8
wmmse_episodes: 8
out: outputs/indoor
