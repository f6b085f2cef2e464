title: The multi-user schemes on the paper's networks, with one user per cell and a cap of 7.4
overrides:
  - network=nt3_nc6,nt3_nc7,nt4_nc6,nt4_nc7
  - link.max_rate=7.4
  - reference=mu_local
  - schemes=[mu_pricing]
  - episodes=500
figure: {x: network, y: [gain_over_local, gain_geomean_over_local, gain_p5_over_local], schemes: [mu_pricing]}
