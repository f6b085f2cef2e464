network:
  n_antennas: 4
  n_cells: 6
  users_per_cell: 1
  neighbours: 6
  wrap_around: false
  cell_radius_m: 70.0
  min_distance_m: 10.0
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
data_seed: 0
source: a0dc4c9e48f58beb9a0a
train: 5000
validation: 500
test: 20000
