# Every scheme meets the same files, and a higher load has all the files of a lower one.
# At every load the schemes keep the constants that were fitted at the load of the case.
title: Gain in user-perceived throughput against load, on 21 sectors of Dense Urban
overrides:
  - +case=dense_urban
  - out=null
  - reference=mu_backoff
  - traffic.load_mbps=20,40,56,70
  - constants_from=dense_urban
  - episodes=4
figure:
  x: traffic.load_mbps
  y: [gain_upt, gain_upt_over_local]
  schemes: [mu_backoff, mu_local, mu_pilot_pricing, mu_pricing, mu_wmmse]
  table: [upt_mean_mbps, upt_p5_mbps, radiated_power, resource_utilisation, served_mbps, unfinished_files]
