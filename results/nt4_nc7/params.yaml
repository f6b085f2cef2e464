generate:
  network:
    n_antennas: 4
    n_cells: 7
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
  data_seed: 0
  source: e5d3d043eb0ec24288fa
  train: 5000
  validation: 500
  test: 20000
dqn:
  network:
    n_antennas: 4
    n_cells: 7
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
  data_seed: 0
  source: 431f4837e42194112f78
  train: 5000
  validation: 500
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
  model:
    kind: equivariant
    width: 48
    sort_users: false
    log_gains: true
    history: true
  agent:
    scheme: dqn
    episodes: 8000
    parallel_episodes: 64
    learning_rate: 0.002
    decay: true
    clip_norm: 1.0
    power_spread_db: 3.0
    broaden: 0.1
    validations: 6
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
  seed: 0
  device: cpu
dqn_paper:
  network:
    n_antennas: 4
    n_cells: 7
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
  data_seed: 0
  source: 431f4837e42194112f78
  train: 5000
  validation: 500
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
  model:
    kind: mlp
    width: 128
    sort_users: false
    log_gains: true
    history: true
  agent:
    scheme: dqn_paper
    episodes: 20000
    parallel_episodes: 64
    learning_rate: 0.003
    decay: false
    clip_norm: 1.0
    power_spread_db: 3.0
    broaden: 0.0
    validations: 6
    unroll_slots: 10
    all_actions: false
    lookahead_slots: 0
    gamma: 0.99
    double: false
    batch: 2048
    transitions_per_update: 512
    replay: 50000
    target_period: 500
    epsilon_start: 1.0
    epsilon_end: 0.02
  seed: 0
  device: cpu
learned_pricing:
  network:
    n_antennas: 4
    n_cells: 7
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
  data_seed: 0
  source: 431f4837e42194112f78
  train: 5000
  validation: 500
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
  model:
    kind: recurrent
    width: 32
    sort_users: false
    log_gains: true
    history: true
  agent:
    scheme: learned_pricing
    episodes: 6400
    parallel_episodes: 64
    learning_rate: 0.003
    decay: true
    clip_norm: 0.1
    power_spread_db: 3.0
    broaden: 0.05
    validations: 6
    unroll_slots: 10
    all_actions: true
    lookahead_slots: 0
    gamma: 0.0
    double: false
    batch: 128
    transitions_per_update: 128
    replay: 20000
    target_period: 200
    epsilon_start: 0.05
    epsilon_end: 0.0
  seed: 0
  device: cpu
evaluate:
  network:
    n_antennas: 4
    n_cells: 7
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
  data_seed: 0
  source: e5d3d043eb0ec24288fa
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
  seed: 0
  split: null
  episodes: null
  wmmse_episodes: 2000
  powers_dbm:
  - 27.0
  - 28.0
  - 29.0
  - 30.0
  - 31.0
  - 32.0
  - 33.0
  power_episodes: 2000
  export: null
  validation: 500
  test: 20000
  schemes:
    beta_random:
      options: null
      device: cpu
      source: d8101d8a0fe10d3221c9
    ifu:
      options:
        quantiser_bits: 1
      device: cpu
      source: 108e5b8f94c8152b44ef
    dqn_paper:
      options: null
      device: cpu
      source: 290bf942d25db070c69a
    dqn:
      options: null
      device: cpu
      source: 290bf942d25db070c69a
    best_response:
      options: null
      device: cpu
      source: d8101d8a0fe10d3221c9
    pricing:
      options:
        coding: turns
        damping: 0.0
        prediction: 0.7
        shrinkage: 0.04
      device: cpu
      source: d8101d8a0fe10d3221c9
    learned_pricing:
      options: null
      device: cpu
      source: 290bf942d25db070c69a
    wmmse_delayed:
      options:
        restarts: 0
        age_slots: 4
        tolerance: 1.0e-06
        max_iterations: 2000
      device: cpu
      source: 958add50e87d1603f630
    wmmse:
      options:
        restarts: 0
        age_slots: 0
        tolerance: 1.0e-06
        max_iterations: 2000
      device: cpu
      source: 958add50e87d1603f630
