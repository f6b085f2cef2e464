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
    class: schemes.paper.max_slnr:MaxSlnr
    device: cpu
    source: 792bf16dc4653c726901
    by_default: true
    costly: false
    headline: false
  local_pricing:
    options:
      per_cell: true
    class: schemes.pricing.local:LocalPricing
    device: cpu
    source: 2a538bc277c752519681
    by_default: true
    costly: false
    headline: true
  beta_random:
    options: null
    class: schemes.paper.beta_random:BetaRandom
    device: cpu
    source: 8a8bd9193d412e50b044
    by_default: true
    costly: false
    headline: false
  ifu:
    options:
      quantiser_bits: 1
    class: schemes.paper.ifu:Ifu
    device: cpu
    source: 230e813d5ed6bc82b69b
    by_default: true
    costly: false
    headline: false
  dqn_paper:
    options: null
    class: learning.dqn.scheme:Dqn
    device: cpu
    source: b5df104e360b35b32b51
    by_default: false
    costly: false
    headline: true
  dqn_td:
    options: null
    class: learning.dqn.scheme:Dqn
    device: cpu
    source: b5df104e360b35b32b51
    by_default: false
    costly: false
    headline: false
  dqn:
    options: null
    class: learning.dqn.scheme:Dqn
    device: cpu
    source: b5df104e360b35b32b51
    by_default: false
    costly: false
    headline: true
  best_response:
    options: null
    class: schemes.central.best_response:BestResponse
    device: cpu
    source: 36355a710d4a2f8e4e0a
    by_default: false
    costly: false
    headline: false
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
  hub_pricing:
    options: null
    class: schemes.pricing.hub:HubPricing
    device: cpu
    source: ae00bd615bf5645305fd
    by_default: false
    costly: true
    headline: true
  wmmse_thin:
    options: null
    class: schemes.central.wmmse_thin:ThinWmmse
    device: cpu
    source: 5b1a85fd7b211f15e875
    by_default: false
    costly: true
    headline: false
  wmmse_delayed:
    options:
      restarts: 0
      age_slots: 4
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
    class: schemes.central.wmmse:Wmmse
    device: cpu
    source: 4eac44aac72bd01db0a2
    by_default: false
    costly: true
    headline: false
  wmmse_predicted:
    options:
      restarts: 0
      age_slots: 4
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 0
      predictor: filling
    class: schemes.central.wmmse_predicted:PredictingWmmse
    device: cpu
    source: 06f703e665af1e850ace
    by_default: false
    costly: true
    headline: false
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
  wmmse_best:
    options:
      restarts: 0
      age_slots: 0
      tolerance: 1.0e-06
      max_iterations: 2000
      priced_starts: 15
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
