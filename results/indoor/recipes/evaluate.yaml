network:
  n_antennas: 4
  n_cells: 12
  users_per_cell: 10
  neighbours: all
  wrap_around: false
  cell_radius_m: 70.0
  min_distance_m: 10.0
  user_antennas: 4
channel:
  model: inh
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
  rows_per_port: 1
  tilt_deg: 90.0
  high_loss_share: 0.0
  spec_version: '16.1'
  row_spacing: 0.5
  indoor_share: 0.8
  precoding_hz: 720000.0
data_seed: 0
source: d08fb1cec7be4ab497e0
train: 12
system:
  power_dbm: 21.0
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
    max_streams: 12
    covariance_samples: 16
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
    load_mbps: 20.0
    file_mb: 0.1
    warm_up_slots: null
    fit_slots: 64000
  feedback:
    kind: none
    period_slots: 5
    delay_slots: 4
    neighbours: 0
    uplink_covariance: false
seed: 0
split: null
episodes: null
wmmse_episodes: 8
powers_dbm: []
power_episodes: 2000
export: null
validation: 8
test: 8
schemes:
  mu_backoff:
    options: null
    class: schemes.multiuser.backoff:MuBackoff
    device: cpu
    source: 16b48a958ec5e1f8c765
    by_default: false
    costly: false
    headline: false
  mu_rzf:
    options: null
    class: schemes.multiuser.priced:PricedScheme
    device: cpu
    source: 4cfa24aadcc94b58bec7
    by_default: true
    costly: false
    headline: false
  mu_local:
    options: null
    class: schemes.multiuser.local:MuLocal
    device: cpu
    source: 89886875a50421c91d9e
    by_default: true
    costly: false
    headline: true
  mu_uplink:
    options: null
    class: schemes.multiuser.uplink:MuUplink
    device: cpu
    source: cc76400591d3270951ea
    by_default: true
    costly: false
    headline: true
  mu_pilot_pricing:
    options: null
    class: schemes.multiuser.uplink:MuPilotPricing
    device: cpu
    source: cc76400591d3270951ea
    by_default: true
    costly: false
    headline: true
  mu_pricing:
    options:
      once: false
      receivers: null
    class: schemes.multiuser.pricing:MuPricing
    device: cpu
    source: 7f179cdf74645c9de3f6
    by_default: true
    costly: false
    headline: true
  mu_wmmse:
    options:
      rounds: null
      steps: null
    class: schemes.multiuser.wmmse:MuWmmse
    device: cpu
    source: 6c09d1c527d12ce75792
    by_default: true
    costly: true
    headline: true
packaged_fits:
  mu_backoff: 94cdfde3f6c3e022e9c47f93301064bc2ae205ba22c61935f833f2a3fe48d945
  mu_rzf: 1ec30faaf398037eecf526938b9e0a95e3e99d961a1bf2ad477170e00713472d
  mu_local: 038f9f91c9a7de7e322ffbd41460fa33e6e5344f4290fdac1fc98dc1efa52925
  mu_uplink: 63445c97442a7c7193ba609e2408836ba06c1ef3d60f4191603b69dca6cae8e8
  mu_pilot_pricing: 85cfa94227a7fce081c4bfbc1e87664751f9eafb08470754bc73acdc14c1fefc
  mu_pricing: 8adc7e9e69e956cc3d82f77199266b6f258707f44f16badda64bb5e24af00811
  mu_wmmse: af60862bd4592e4a9f39ef4dff9a1ea7fe6f306c261edfb7a826870f2d8f0f83
own_code: {}
checkpoints: {}
report: 5f6a92c652c949374619
reference: mu_backoff
