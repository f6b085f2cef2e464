network:
  n_antennas: 3
  n_cells: 7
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
source: 9ab2ed72a0a6318f2e56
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
    max_streams: null
    covariance_samples: null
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
    fit_slots: null
  feedback:
    kind: none
    period_slots: 5
    delay_slots: 4
    neighbours: 0
    uplink_covariance: false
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
    class: paper.max_slnr:MaxSlnr
    device: cpu
    source: a7b2414566871b7c85c1
    by_default: true
    costly: false
    headline: false
  local_pricing:
    options:
      per_cell: true
    class: schemes.pricing.local:LocalPricing
    device: cpu
    source: 10e87681087cdd027e94
    by_default: true
    costly: false
    headline: true
  beta_random:
    options: null
    class: paper.beta_random:BetaRandom
    device: cpu
    source: 431abdc1e2ed696451a5
    by_default: true
    costly: false
    headline: false
  ifu:
    options:
      quantiser_bits: 1
    class: paper.ifu:Ifu
    device: cpu
    source: ef7fcfffe37175f44cf6
    by_default: true
    costly: false
    headline: false
  dqn_paper:
    options: null
    class: learning.dqn.scheme:TrainedDqn
    device: cpu
    source: c6a47b77f59732fefc4e
    by_default: false
    costly: false
    headline: true
  dqn_td:
    options: null
    class: learning.dqn.scheme:TrainedDqn
    device: cpu
    source: c6a47b77f59732fefc4e
    by_default: false
    costly: false
    headline: false
  dqn:
    options: null
    class: learning.dqn.scheme:TrainedDqn
    device: cpu
    source: c6a47b77f59732fefc4e
    by_default: false
    costly: false
    headline: true
  best_response:
    options: null
    class: schemes.central.best_response:BestResponse
    device: cpu
    source: 190ab7a72c232f333896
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
    source: a30ae7fcf4d3be5cd600
    by_default: true
    costly: false
    headline: false
  learned_pricing:
    options: null
    class: learning.pricing.scheme:LearnedPricing
    device: cpu
    source: 45aaddcda31d6e2ad2c2
    by_default: false
    costly: false
    headline: true
  adaptive_pricing:
    options:
      receivers: null
    class: schemes.pricing.adaptive:AdaptivePricing
    device: cpu
    source: d5fad9af22523b3b002b
    by_default: false
    costly: false
    headline: true
  hub_pricing:
    options: null
    class: schemes.pricing.hub:HubPricing
    device: cpu
    source: 2843fda5a0547ee1dded
    by_default: false
    costly: true
    headline: true
  wmmse_thin:
    options: null
    class: schemes.central.wmmse_thin:ThinWmmse
    device: cpu
    source: 7b72fdaed28a01ff6d18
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
    source: ef91648e7c0e26e1dd77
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
    source: ec58bdb99ed09f6eca88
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
    source: ef91648e7c0e26e1dd77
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
    source: ef91648e7c0e26e1dd77
    by_default: false
    costly: true
    headline: true
packaged_fits: {}
own_code: {}
checkpoints: {}
report: 5f6a92c652c949374619
reference: max_slnr
