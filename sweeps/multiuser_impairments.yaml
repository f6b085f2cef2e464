# Each variant changes one thing in +case=multiuser, and each scheme is fitted to it.
title: What one bit per BS buys under each impairment
overrides:
  - +case=multiuser
  - reference=mu_backoff
  - schemes=[mu_local,mu_pricing]
  - episodes=12
variants:
  none: [episodes=24]
  50 slots late: [backhaul.delay_slots=50]
  20% of messages lost: [backhaul.loss=0.2]
  30 outside users sounded: [sounding.users=30]
  30 km/h: [channel.speed_kmh=30, episodes=8]
  57 sectors: [network.n_cells=57, episodes=4]
  UMa: [channel=uma]
figure:
  x: variant
  y: [gain_over_local, gain_geomean_over_local, gain_p5_over_local]
  schemes: [mu_pricing]
  table: gain_geomean
