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
  direction: downlink
data_seed: 0
source: 495af2c761ac9c9b2159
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
  max_slnr:
    options: null
    device: cpu
    source: b316fc54214b3ca50146
  local_pricing:
    options:
      per_cell: true
    device: cpu
    source: 371c6d124b5f8ae3cd14
  beta_random:
    options: null
    device: cpu
    source: ea3e1dfbf8090ebf61b7
  ifu:
    options:
      quantiser_bits: 1
    device: cpu
    source: 01b300bf106e2e469bc6
  dqn_paper:
    options: null
    device: cpu
    source: b66a64388582fdd1f981
  dqn_td:
    options: null
    device: cpu
    source: b66a64388582fdd1f981
  dqn:
    options: null
    device: cpu
    source: b66a64388582fdd1f981
  best_response:
    options: null
    device: cpu
    source: ef6c9d23d4cde71c8a88
  pricing:
    options:
      coding: turns
      damping: 0.0
      prediction: 0.7
      shrinkage: 0.04
    device: cpu
    source: 967f2938b059b4a944f3
  learned_pricing:
    options: null
    device: cpu
    source: 5b1616bc2486bff47020
  adaptive_pricing:
    options:
      receivers: null
    device: cpu
    source: b955f12633d7b1c52bb5
  hub_pricing:
    options: null
    device: cpu
    source: db6d9d7bd2323d83ffbf
  wmmse_delayed:
    options:
      restarts: 0
      age_slots: 4
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: 9aefccc0e5343948b64b
  wmmse_predicted:
    options:
      restarts: 0
      age_slots: 4
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: 9aefccc0e5343948b64b
  wmmse:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: 9aefccc0e5343948b64b
  wmmse_best:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 15
    device: cpu
    source: 9aefccc0e5343948b64b
checkpoints: {}
