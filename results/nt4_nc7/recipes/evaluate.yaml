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
source: 7b37773fc0289b51e7de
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
    source: 287b177d70a8a53268f8
  local_pricing:
    options:
      per_cell: true
    device: cpu
    source: b1949ac77f5924bc5731
  beta_random:
    options: null
    device: cpu
    source: 18ccd91eed9a4199e9b6
  ifu:
    options:
      quantiser_bits: 1
    device: cpu
    source: 16e99c5044994992c3ec
  dqn_paper:
    options: null
    device: cpu
    source: 13d1c99974a06c8ecdf3
  dqn_td:
    options: null
    device: cpu
    source: 13d1c99974a06c8ecdf3
  dqn:
    options: null
    device: cpu
    source: 13d1c99974a06c8ecdf3
  best_response:
    options: null
    device: cpu
    source: 411f332907e94b2d34ad
  pricing:
    options:
      coding: turns
      damping: 0.0
      prediction: 0.7
      shrinkage: 0.04
    device: cpu
    source: 7bf3d39e5fc5c2b634a3
  learned_pricing:
    options: null
    device: cpu
    source: 200dd05d0b8115065e77
  adaptive_pricing:
    options:
      receivers: null
    device: cpu
    source: 3898e910ed6e2842b71e
  hub_pricing:
    options: null
    device: cpu
    source: f93a95ecaae796ffa7c7
  wmmse_delayed:
    options:
      restarts: 0
      age_slots: 4
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: 24fcca8569a61e604401
  wmmse_predicted:
    options:
      restarts: 0
      age_slots: 4
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: 24fcca8569a61e604401
  wmmse:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: 24fcca8569a61e604401
  wmmse_best:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 15
    device: cpu
    source: 24fcca8569a61e604401
checkpoints: {}
