title: Proportional fairness with three users per sector, on UMi
overrides:
  - network=nt4_nc21
  - channel=umi
  - network.users_per_cell=3
  - channel.slots=2000  # Several of the scheduler's time constants, or weak users never get a turn.
  - data.train=6
  - episodes=12
  - schemes=[local_pricing,adaptive_pricing]
variants:
  six neighbours: []
  all hear all: [network.neighbours=all]
figure: {x: variant, y: [gain, gain_geomean], table: [rate_p5, silenced]}
