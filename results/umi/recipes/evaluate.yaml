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
source: a9c7f9186fe1f605f0ab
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
    source: 0a5426f242b5ee01b254
  dqn:
    options: null
    device: cpu
    source: 8a662c0f0cac40bc2e41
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
  wmmse:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    device: cpu
    source: a087290685f716d2a50a
checkpoints: {}
