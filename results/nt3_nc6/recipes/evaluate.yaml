network:
  n_antennas: 3
  n_cells: 6
  users_per_cell: 1
  neighbours: 6
  wrap_around: false
  cell_radius_m: 70.0
  min_distance_m: 10.0
channel:
  model: jakes
  slots: 50
  slot_s: 0.001
  speed_kmh: 5.0
  carrier_hz: 2000000000.0
  path_loss_at_1m_db: 34.53
  path_loss_per_decade_db: 38.0
  shadowing_db: 0.0
  rician_k_db: 6.0
  scale_db: 0.0
  validation_share: 0.15
  test_share: 0.25
  direction: downlink
data_seed: 0
source: a0dc4c9e48f58beb9a0a
train: 5000
system:
  power_dbm: 30.0
  noise_dbm: -104.0
  csi_error_db: null
  backhaul:
    bits: null
    delay_slots: 0
    loss: 0.0
  report:
    delay_slots: 1
    step_db: 0.0
  scheduler:
    kind: proportional_fair
    window_slots: 300
    every_slot: false
  csi_filter: false
seed: 0
split: null
episodes: null
wmmse_episodes: 1000
powers_dbm:
- 27.0
- 28.0
- 29.0
- 30.0
- 31.0
- 32.0
- 33.0
power_episodes: 1000
export: null
validation: 500
test: 20000
schemes:
  max_slnr:
    options: null
    device: cpu
    source: e1a59f6aa4e658d78d52
  local_pricing:
    options:
      per_cell: true
    device: cpu
    source: 0a5426f242b5ee01b254
  beta_random:
    options: null
    device: cpu
    source: f0b0c63099323edb2001
  ifu:
    options:
      quantiser_bits: 1
    device: cpu
    source: 106afced327973c53c09
  dqn_paper:
    options: null
    device: cpu
    source: 8a662c0f0cac40bc2e41
  dqn_td:
    options: null
    device: cpu
    source: 8a662c0f0cac40bc2e41
  dqn:
    options: null
    device: cpu
    source: 8a662c0f0cac40bc2e41
  best_response:
    options: null
    device: cpu
    source: 0a636d8e8d62759d7b2a
  pricing:
    options:
      coding: turns
      damping: 0.0
      prediction: 0.7
      shrinkage: 0.04
    device: cpu
    source: 4ef8e6090663c80fcf01
  learned_pricing:
    options: null
    device: cpu
    source: 1e0ae5abc2ba5e6115af
  adaptive_pricing:
    options:
      receivers: null
    device: cpu
    source: 8ca1914072343380b4de
  hub_pricing:
    options: null
    device: cpu
    source: bee4c9492cba5201792e
  wmmse_delayed:
    options:
      restarts: 0
      age_slots: 4
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: a087290685f716d2a50a
  wmmse_predicted:
    options:
      restarts: 0
      age_slots: 4
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: a087290685f716d2a50a
  wmmse:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: a087290685f716d2a50a
  wmmse_best:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 15
    device: cpu
    source: a087290685f716d2a50a
checkpoints: {}
