title: Large networks, trained at 19 cells
overrides:
  - network=nt4_nc19
  - network.n_cells=19,37,61
  - schemes=[dqn,pricing,learned_pricing]
  - agent.episodes=1500
  - data.train=1500
  - data.validation=50
  - episodes=100
  - wmmse_episodes=100
variants:
  distributed: []
  centralised: ["network.n_cells=choice(19)", "schemes=[wmmse]"]
training:
  - network.n_cells=19
figure: {x: network.n_cells, y: [gain, bits_per_bs]}
