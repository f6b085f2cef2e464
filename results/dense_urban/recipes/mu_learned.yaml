network:
  n_antennas: 32
  n_cells: 21
  users_per_cell: 10
  neighbours: all
  wrap_around: false
  cell_radius_m: 70.0
  min_distance_m: 10.0
  user_antennas: 4
channel:
  model: uma
  slots: 2000
  slot_s: 0.001
  speed_kmh: 3.0
  carrier_hz: 4000000000.0
  path_loss_at_1m_db: 34.53
  path_loss_per_decade_db: 38.0
  shadowing_db: 0.0
  rician_k_db: 6.0
  scale_db: 0.0
  validation_share: 0.15
  test_share: 0.25
  direction: downlink
  subbands: 4
  bandwidth_hz: 10000000.0
  rows_per_port: 4
  tilt_deg: 102.0
  high_loss_share: 0.0
  spec_version: '19.2'
  panel:
  - 2
  - 8
  row_spacing: 0.8
  site_distance_m: 200.0
  min_distance_m: 10.0
  indoor_share: 0.8
  outdoor_speed_kmh: 30.0
  precoding_hz: 720000.0
data_seed: 0
source: d977ce19179dfc4b81f4
train: 2
validation: 4
system:
  power_dbm: 41.0
  noise_dbm: -97.0
  csi_error_db: null
  backhaul:
    bits: null
    delay_slots: 5
    loss: 0.0
  report:
    delay_slots: 4
    step_db: 2.0
  scheduler:
    kind: proportional_fair
    window_slots: 300
    every_slot: false
  csi_filter: false
  link:
    kind: nr
    max_rate: null
    layers: 2
    harq: true
    harq_round_trip_slots: 8
    resource_blocks: null
    data_elements_per_block: 111
    per_port_power: true
  sounding:
    period_slots: 5
    power_dbm: 23.0
    users: null
    pilots: 48
    alpha: 0.6
    target_snr_db: 5.0
    policy: all
    estimator: kalman
    hopping: true
    assignment: mutual
  traffic:
    kind: ftp
    load_mbps: 64.0
    file_mb: 0.5
    warm_up_slots: null
agent:
  scheme: mu_learned
  episodes: 200
  parallel_episodes: 64
  learning_rate: 0.08
  decay: true
  clip_norm: 1.0
  power_spread_db: 3.0
  broaden: 0.1
  validations: 2
  unroll_slots: 10
  all_actions: true
  lookahead_slots: 5
  gamma: 0.0
  double: false
  batch: 128
  transitions_per_update: 128
  replay: 20000
  target_period: 200
  epsilon_start: 0.05
  epsilon_end: 0.0
  flip_share: 0.0
  against_held: false
  optimiser: adam
  pairs: 2
  noise_scale: 0.3
  trial_slots: null
  drops: 20
seed: 0
learner: 659d8c0f90c023607757
packaged_fits:
  mu_pilot_pricing: eaabe8668e0490bf7a23b7f9760238b7b439f9613049dd68e2068cd80956185d
init: null
