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
  spec_version: '16.1'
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
source: c988ade6ee6919732257
train: 2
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
    load_mbps: 56.0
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
wmmse_episodes: 8
powers_dbm: []
power_episodes: 2000
export: null
validation: 4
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
  mu_learned:
    options: null
    class: schemes.multiuser.learned:MuLearned
    device: cpu
    source: 9464091cb7e1bfe2074d
    by_default: false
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
  mu_backoff: b4c670126325b93bbc2017b971b183e5f68712c9c08599b6a7e78cec52ab9ba8
  mu_rzf: 95842a7e0e0397a082c32a40d8397ec53102ed11cd8d80896cdb10ae897ed114
  mu_local: 148f72cd40a9c1cc38e4ba214d6338f2270830d2408d1b5d82e001d233c19950
  mu_uplink: ac8fc577fad1077f694c924a8a22063627aeacf0b76b05e8698668aabcd96120
  mu_pilot_pricing: f922c97530cf356cb9c054796e3d513dd2e1cf81c7cf0b3581de3db3e1165f20
  mu_pricing: f9920545936522447c2644089a5eb49f1dbbb6130df9ed18a9a242366ce3da6a
  mu_wmmse: 824660cd9a82367b7d4a3bff2ecb59f19c32193b8e2d1897eef085236ba4fde1
own_code: {}
checkpoints: {}
report: 5f6a92c652c949374619
reference: mu_backoff
