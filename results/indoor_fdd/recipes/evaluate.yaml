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
    bits: 192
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
    load_mbps: 18.0
    file_mb: 0.1
    warm_up_slots: null
    fit_slots: 64000
  feedback:
    kind: type2
    period_slots: 5
    delay_slots: 4
    neighbours: 3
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
  mu_muting:
    options: null
    class: schemes.multiuser.signalled.muting:MuMuting
    device: cpu
    source: fdefae293d4faf955018
    by_default: false
    costly: false
    headline: false
  mu_pmi:
    options: null
    class: schemes.multiuser.signalled.pmi:MuPmi
    device: cpu
    source: 5660009d895cf18a9899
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
  mu_backoff: 59da24c9995e95dcedd1a18991c71fb32773cc38676ab44799379dcb4e6d53fc
  mu_rzf: 6bc5c8526828ad1425c1ec0f0ab541c374d9b74ed639cc8b5bcd2d2dfa00c13c
  mu_muting: 56aa8090f40209151281ce2336d96c0429f7c59bdabbc4e5c1ed1f513c36e2a9
  mu_pmi: 2a1d35339542aa523ac05e2387f0802c7c0b5dc5e09efedeb6abb8490dadc56f
  mu_wmmse: b88742a3fd472946995246d9971af1f528bc033115cb1812dd10243740ea603a
own_code: {}
checkpoints: {}
report: 5f6a92c652c949374619
reference: mu_backoff
