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
seed: 0
split: null
episodes: null
wmmse_episodes: 4
powers_dbm: []
power_episodes: 2000
export: null
validation: 4
test: 8
schemes:
  mu_rzf:
    options: null
    class: schemes.multiuser.priced:PricedScheme
    device: cpu
    source: 970c6a4fc5b1adca8ad3
    by_default: true
    costly: false
    headline: false
  mu_mmse:
    options: null
    class: schemes.multiuser.local:MuMmse
    device: cpu
    source: 4a9e312818f4677cfcdc
    by_default: true
    costly: false
    headline: false
  mu_local:
    options: null
    class: schemes.multiuser.local:MuLocal
    device: cpu
    source: 4a9e312818f4677cfcdc
    by_default: true
    costly: false
    headline: true
  mu_uplink:
    options: null
    class: schemes.multiuser.uplink:MuUplink
    device: cpu
    source: 227b79cb32a8ae1c3e90
    by_default: true
    costly: false
    headline: true
  mu_pilot_pricing:
    options: null
    class: schemes.multiuser.uplink:MuPilotPricing
    device: cpu
    source: 227b79cb32a8ae1c3e90
    by_default: true
    costly: false
    headline: true
  mu_pricing:
    options:
      once: false
      receivers: null
    class: schemes.multiuser.pricing:MuPricing
    device: cpu
    source: 6910c9c6d0e8566f76ad
    by_default: true
    costly: false
    headline: true
  mu_learned:
    options: null
    class: schemes.multiuser.learned:MuLearned
    device: cpu
    source: 02b4d6b6b353febce758
    by_default: false
    costly: false
    headline: true
  mu_wmmse:
    options:
      rounds: null
      steps: null
    class: schemes.multiuser.wmmse:MuWmmse
    device: cpu
    source: 6c914e2cba39531c3129
    by_default: true
    costly: true
    headline: true
packaged_fits:
  mu_rzf: bd8ebf40b64a0f24a248978635623a855d11bb4d34f7a96e52eebf5c0c16002e
  mu_mmse: 74890ebfc6410016812a4cb20be6af0ca58db8d09be1f2c58e67d05118855395
  mu_local: 698f4a17ce12cc8bf5e93b3d1db2b164aacbb1e98979a6b34201e4c9678e4cd2
  mu_uplink: 940f48b598d5e8ebd72dd7d39ac09a976f377397c006911c8c10fb9b1f4e4505
  mu_pilot_pricing: eaabe8668e0490bf7a23b7f9760238b7b439f9613049dd68e2068cd80956185d
  mu_pricing: 77ca361deddb6b9dba8c585054166773cf3b4ffc7b4c02089e1a64b241ee3e80
  mu_wmmse: feb21a0bc5ba86df035dce1d3160cff5c79e0105e96cd9af7e28f141feb4bb8e
checkpoints: {}
report: 23e419f6a41ba6aa3cd0
reference: mu_rzf
