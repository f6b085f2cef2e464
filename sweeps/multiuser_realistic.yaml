# The case's pilots have a handset's power and no gain from averaging. The stronger show what rests on that.
title: Several users at once in the realistic case
overrides:
  - +case=multiuser_realistic
  - episodes=16
  - wmmse_episodes=8
variants:
  pilots of 23 dBm: []
  pilots of 38 dBm: [sounding.power_dbm=38, "schemes=[mu_local,mu_pricing]"]
figure:
  x: variant
  y: [gain_geomean, gain_geomean_over_local]
  table: [rate, gain_over_local, gain_p5_over_local, gap_closed_geomean, bler]
