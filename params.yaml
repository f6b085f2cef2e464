power_dbm: default
noise_dbm: default
csi_error_db: default
backhaul:
  bits: default
  delay_slots: default
  loss: default
report:
  delay_slots: default
  step_db: default
scheduler:
  kind: default
  window_slots: default
  every_slot: default
csi_filter: default
link:
  kind: default
  max_rate: default
  layers: default
  harq: default
  harq_round_trip_slots: default
  resource_blocks: default
  data_elements_per_block: default
  per_port_power: default
  max_streams: default
  covariance_samples: default
sounding:
  period_slots: default
  power_dbm: default
  users: default
  pilots: default
  alpha: default
  target_snr_db: default
  policy: default
  estimator: default
  hopping: default
  assignment: default
traffic:
  kind: default
  load_mbps: default
  file_mb: default
  warm_up_slots: default
  fit_slots: default
feedback:
  kind: default
  period_slots: default
  delay_slots: default
  neighbours: default
  uplink_covariance: default
network:
  n_antennas: default
  n_cells: default
  users_per_cell: default
  neighbours: default
  wrap_around: default
  cell_radius_m: default
  min_distance_m: default
  user_antennas: default
channel:
  model: default
  slots: default
  slot_s: default
  speed_kmh: default
  carrier_hz: default
  path_loss_at_1m_db: default
  path_loss_per_decade_db: default
  shadowing_db: default
  rician_k_db: default
  path: default
  layout: default
  axes: default
  key: default
  subcarrier: default
  rx_antenna: default
  scale_db: default
  drops: default
  validation_share: default
  test_share: default
  direction: default
  assign: default
  ofdm_subcarriers: default
  antennas: default
  subbands: default
  bandwidth_hz: default
  rows_per_port: default
  tilt_deg: default
  high_loss_share: default
  spec_version: default
  arrays: default
  panel: default
  row_spacing: default
  site_distance_m: default
  min_distance_m: default
  indoor_share: default
  outdoor_speed_kmh: default
  precoding_hz: default
  sites: default
model:
  kind: default
  width: default
  sort_users: default
  log_gains: default
  history: default
  centre_gains: default
  target: default
  options: {}
agent:
  scheme: default
  episodes: default
  parallel_episodes: default
  learning_rate: default
  decay: default
  clip_norm: default
  power_spread_db: default
  broaden: default
  validations: default
  unroll_slots: default
  all_actions: default
  lookahead_slots: default
  gamma: default
  double: default
  batch: default
  transitions_per_update: default
  replay: default
  target_period: default
  epsilon_start: default
  epsilon_end: default
  flip_share: default
  against_held: default
  optimiser: default
  pairs: default
  noise_scale: default
  trial_slots: default
  drops: default
  name: default
  state: default
  reward: default
  target: default
data:
  seed: default
  train: default
  validation: default
  test: default
  dir: default
seed: default
training_seed: default
device: default
init: default
schemes: default
reference: default
scheme:
  local_pricing:
    per_cell: default
  ifu:
    quantiser_bits: default
  pricing:
    coding: default
    damping: default
    prediction: default
    shrinkage: default
  adaptive_pricing:
    receivers: default
  wmmse_delayed:
    restarts: default
    age_slots: default
    tolerance: default
    max_iterations: default
    priced_starts: default
  wmmse_predicted:
    restarts: default
    age_slots: default
    tolerance: default
    max_iterations: default
    priced_starts: default
    predictor: default
  wmmse:
    restarts: default
    age_slots: default
    tolerance: default
    max_iterations: default
    priced_starts: default
  wmmse_best:
    restarts: default
    age_slots: default
    tolerance: default
    max_iterations: default
    priced_starts: default
  mu_pricing:
    once: default
    receivers: default
  mu_wmmse:
    rounds: default
    steps: default
checkpoints:
  dqn_paper: default
  dqn_td: default
  dqn: default
  learned_pricing: default
  mu_learned: default
constants_from: default
split: default
episodes: default
wmmse_episodes: default
powers_dbm: default
power_episodes: default
export: default
runs: default
pages: default
out: default
cache_dir: default
experiment: default
run_name: default
trace: default
own_code: default
