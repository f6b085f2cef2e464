network:
  n_antennas: 4
  n_cells: 21
  users_per_cell: 1
  neighbours: 6
  wrap_around: false
  cell_radius_m: 70.0
  min_distance_m: 10.0
channel:
  model: umi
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
source: aecdc1cd00a1daaa930a
train: 400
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
powers_dbm: []
power_episodes: 2000
export: null
validation: 40
test: 200
schemes:
  local_pricing:
    options:
      per_cell: true
    device: cpu
    source: b1949ac77f5924bc5731
  dqn:
    options: null
    device: cpu
    source: 13d1c99974a06c8ecdf3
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
  wmmse:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: 24fcca8569a61e604401
checkpoints: {}
