# The case's pilots have a handset's power and no gain from averaging. The stronger show what rests on that.
title: Several users at once with 5G's link, noisy pilots, old reports and a late, lossy backhaul
overrides:
  - +case=multiuser_realistic
  - episodes=16
  - wmmse_episodes=8
  - sounding.power_dbm=23,38
figure:
  x: sounding.power_dbm
  y: [gain_geomean, gain_geomean_over_local]
  table: [rate, gain_over_local, gain_p5_over_local, gap_closed_geomean, bler]
