title: Proportional fairness with three users a sector, on UMi
overrides:
  - network=nt4_nc21
  - channel=umi
  - network.users_per_cell=3
  - channel.slots=400
  - data.train=12
  - episodes=12
  - schemes=[local_pricing,adaptive_pricing]
variants:
  six neighbours: []
  all: [network.neighbours=all]
figure: {x: variant, y: [sum_rate, rate_geomean, rate_p5, silenced]}
