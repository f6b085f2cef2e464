# The paper gives no bandwidth. Thermal noise is -114 dBm in 1 MHz and -104 dBm in 10 MHz; a noise
# figure of 9 dB makes that -95 dBm. Both DQNs are trained at each level, at full scale.
title: The paper's scheme against the noise power
overrides:
  - network=nt3_nc6,nt4_nc7
  - noise_dbm=-114,-109,-104,-95
  - schemes=[local_pricing,dqn_paper,dqn_td]
  - episodes=2000
figure: {x: noise_dbm, y: [gain_first_round, gain], table: rate_p5}
