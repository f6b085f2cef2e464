# @package _global_
# Dense Urban-eMBB, configuration A, of ITU-R M.2412, on 7 of its 19 sites:
# `thinbeam evaluate +case=dense_urban`.
defaults:
  - override /network: nt32_nc21
  - override /channel: uma
  - override /agent: mu_learned

network:
  users_per_cell: 10
  user_antennas: 4
  neighbours: all
channel:
  spec_version: "16.1"  # The industry's results and our calibration use these tables.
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
link:
  kind: nr
  layers: 2
  harq: true
  data_elements_per_block: 111  # What control, DMRS and CSI-RS leave of 168.
  per_port_power: true
  max_streams: 12  # The DMRS ports of Release 15.
  covariance_samples: 16
sounding:
  period_slots: 5
  power_dbm: 23
  pilots: 48  # One symbol of SRS.
  alpha: 0.6  # Of the settings tried, this power control served mu_rzf best on validation drops.
  target_snr_db: 5
  estimator: kalman  # These three also served mu_rzf best on validation drops.
  hopping: true
  assignment: mutual
report:
  delay_slots: 4
  step_db: 2
backhaul:
  delay_slots: 5
traffic:
  kind: ftp
  load_mbps: 56  # mu_rzf then uses about 70% of its resources.

reference: mu_rzf
data:  # A drop has 210 users.
  train: 2
  validation: 4
  test: 8
wmmse_episodes: 4
out: outputs/dense_urban
