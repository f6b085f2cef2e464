network:
  n_antennas: 4
  n_cells: 7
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
data_seed: 0
source: a9724119344892123a97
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
seed: 0
split: null
episodes: null
wmmse_episodes: 2000
powers_dbm:
- 27.0
- 28.0
- 29.0
- 30.0
- 31.0
- 32.0
- 33.0
power_episodes: 2000
export: null
validation: 500
test: 20000
schemes:
  beta_random:
    options: null
    device: cpu
    source: dbe9abb15fb66ac4a62e
  ifu:
    options:
      quantiser_bits: 1
    device: cpu
    source: e5c31a7bbc1e4da00c5c
  dqn_paper:
    options: null
    device: cpu
    source: 30e825490cc2c835cc3a
  dqn:
    options: null
    device: cpu
    source: 30e825490cc2c835cc3a
  best_response:
    options: null
    device: cpu
    source: 979ca732e511ea50fe8d
  pricing:
    options:
      coding: turns
      damping: 0.0
      prediction: 0.7
      shrinkage: 0.04
    device: cpu
    source: 3a93ea7f5f49639d2b24
  learned_pricing:
    options: null
    device: cpu
    source: 027c27b77bbc975553bd
  wmmse_delayed:
    options:
      restarts: 0
      age_slots: 4
      tolerance: 1.0e-06
      max_iterations: 2000
    device: cpu
    source: 7879639f974fc57919d5
  wmmse:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
    device: cpu
    source: 7879639f974fc57919d5
checkpoints: {}
