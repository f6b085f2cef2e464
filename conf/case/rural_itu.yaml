# @package _global_
# Rural-eMBB, configuration A, as ITU-R M.2412 evaluates it, with 57 sectors, full buffers and
# Type II feedback: `thinbeam evaluate +case=rural_itu`.
defaults:
  - override /network: nt4_nc21
  - override /channel: rma

network:
  n_cells: 57
  n_antennas: 8
  users_per_cell: 10
  user_antennas: 2
  neighbours: all
channel:
  spec_version: "16.1"
  bandwidth_hz: 10e6
  subbands: 4
  precoding_hz: 720e3  # Four resource blocks at 15 kHz.
  slots: 400
  panel: [1, 4]  # With eight rows behind each port, the panel has 8 x 4 cross-polarised pairs.
link:  # As in +case=dense_urban.
  kind: nr
  layers: 2
  harq: true
  data_elements_per_block: 111
  per_port_power: true
  max_streams: 12
  covariance_samples: 16
feedback:
  kind: type2
backhaul:
  delay_slots: 5

reference: mu_rzf
data:  # A drop has 570 users.
  train: 1
  validation: 1
  test: 4
wmmse_episodes: 2
out: outputs/rural_itu
