network:
  n_antennas: 4
  n_cells: 21
  users_per_cell: 1
  neighbours: 6
  wrap_around: false
  cell_radius_m: 70.0
  min_distance_m: 10.0
  user_antennas: 1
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
source: 85e17fff73634bbfedcb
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
    class: schemes.pricing.local:LocalPricing
    device: cpu
    source: 2a538bc277c752519681
    by_default: true
    costly: false
    headline: true
  dqn:
    options: null
    class: learning.dqn.scheme:Dqn
    device: cpu
    source: b5df104e360b35b32b51
    by_default: false
    costly: false
    headline: true
  pricing:
    options:
      coding: turns
      damping: 0.0
      prediction: 0.7
      shrinkage: 0.04
    class: schemes.pricing.plain:Pricing
    device: cpu
    source: c07d952516fc7ab88348
    by_default: true
    costly: false
    headline: false
  learned_pricing:
    options: null
    class: learning.pricing.scheme:LearnedPricing
    device: cpu
    source: 95a9f777e5bae68de552
    by_default: false
    costly: false
    headline: true
  adaptive_pricing:
    options:
      receivers: null
    class: schemes.pricing.adaptive:AdaptivePricing
    device: cpu
    source: 678d348ca2d0b88b4b37
    by_default: false
    costly: false
    headline: true
  wmmse:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    class: schemes.central.wmmse:Wmmse
    device: cpu
    source: 4eac44aac72bd01db0a2
    by_default: false
    costly: true
    headline: true
packaged_fits: {}
checkpoints: {}
report: 23e419f6a41ba6aa3cd0
reference: max_slnr
