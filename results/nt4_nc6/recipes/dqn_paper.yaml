network:
  n_antennas: 4
  n_cells: 6
  users_per_cell: 1
  neighbours: 6
  wrap_around: false
  cell_radius_m: 70.0
  min_distance_m: 10.0
  user_antennas: 1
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
  subbands: 1
  bandwidth_hz: 10000000.0
  rows_per_port: 1
  tilt_deg: 102.0
  high_loss_share: 0.0
  spec_version: '19.2'
  row_spacing: 0.5
  indoor_share: 0.8
  precoding_hz: 0.0
data_seed: 0
source: a5cf58f912db729dbbc5
train: 5000
validation: 500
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
  link:
    kind: shannon
    max_rate: null
    layers: 1
    harq: false
    harq_round_trip_slots: 8
    resource_blocks: null
    data_elements_per_block: 144
    per_port_power: false
  sounding:
    period_slots: 1
    power_dbm: null
    users: null
    pilots: null
    alpha: 0.0
    target_snr_db: 0.0
    policy: all
    estimator: scalar
    hopping: false
    assignment: least_heard
  traffic:
    kind: full_buffer
    load_mbps: 20.0
    file_mb: 0.5
    warm_up_slots: null
model:
  kind: mlp
  width: 128
  sort_users: false
  log_gains: true
  history: true
  centre_gains: false
agent:
  scheme: dqn_paper
  episodes: 20000
  parallel_episodes: 64
  learning_rate: 0.003
  decay: false
  clip_norm: 1.0
  power_spread_db: 3.0
  broaden: 0.0
  validations: 12
  unroll_slots: 10
  all_actions: false
  lookahead_slots: 0
  gamma: 0.99
  double: false
  batch: 2048
  transitions_per_update: 512
  replay: 50000
  target_period: 500
  epsilon_start: 1.0
  epsilon_end: 0.02
  flip_share: 0.0
  against_held: false
  optimiser: adam
  pairs: 4
  noise_scale: 0.3
  trial_slots: null
  drops: null
seed: 0
device: cpu
learner: e57924a0222fe563c692
init: null
