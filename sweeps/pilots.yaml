# With full buffers, 420 streams share the pilots. A pilot is as long as there are pilots, so more of
# them also give more processing gain. The schemes keep the constants that were fitted with 48.
title: Gain against the number of pilots, in Dense Urban with full buffers
overrides:
  - +case=dense_urban
  - out=null
  - reference=mu_backoff
  - traffic.kind=full_buffer
  - channel.slots=200
  - sounding.pilots=24,48,96,192
  - constants_from=dense_urban_itu
  - episodes=4
figure:
  x: sounding.pilots
  y: [rate_geomean, gain_geomean]
  log_x: true
  schemes: [mu_rzf, mu_backoff, mu_local, mu_pilot_pricing, mu_pricing, mu_wmmse]
  table: [gain_p5, radiated_power]
