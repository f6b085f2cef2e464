# From +case=multiuser to +case=dense_urban. Each step keeps the changes of those above it, and
# takes its values from the file of the second case.
#
# The candidates are shown side by side, so that none is chosen on the test drops. Once pilots are
# shared, all schemes are scored. Before that, mu_uplink is mu_local, and no policy is packaged.
#
# Each scheme is fitted anew in the first four variants. The fifth and sixth keep the packaged
# constants of dense_urban_itu, which were fitted under the conditions of the sixth.
title: What coordination gains, as the assumptions become those of Dense Urban
cumulative: true
overrides:
  - +case=multiuser
  - out=null
  - reference=mu_backoff
  - schemes=[mu_rzf,mu_local,mu_pilot_pricing,mu_pricing,mu_wmmse]
variants:
  ideal UMi network: []
  + standard scenario and panel:
    - network=case(dense_urban)
    - channel=case(dense_urban)
    - power_dbm=case(dense_urban)
    - noise_dbm=case(dense_urban)
    - data.train=case(dense_urban)
    - data.test=case(dense_urban)
    - wmmse_episodes=case(dense_urban)
    - channel.precoding_hz=0
    - channel.slots=200
  + real precoder width:
    - channel.precoding_hz=case(dense_urban)
  + NR link, late reports and backhaul:
    - link=case(dense_urban)
    - report=case(dense_urban)
    - backhaul=case(dense_urban)
    - scheduler=case(dense_urban)
    - link.layers=1
  + shared, noisy pilots:
    - sounding=case(dense_urban)
    - sounding.hopping=false  # It needs layers.
    - csi_filter=case(dense_urban)
    - csi_error_db=case(dense_urban)
    - schemes=null
    - constants_from=dense_urban_itu
  + two layers for each user:
    - link.layers=case(dense_urban)
    - sounding.hopping=case(dense_urban)
    - traffic=case(dense_urban)  # Unread as yet, but +sweep=full_buffers then shares these scores.
    - traffic.kind=full_buffer
  + bursty traffic:
    - traffic=case(dense_urban)
    - channel.slots=case(dense_urban)
    - constants_from=null
figure:
  x: variant
  y: gain_typical_user
  schemes: [mu_backoff, mu_local, mu_uplink, mu_pilot_pricing, mu_pricing, mu_learned, mu_wmmse]
  table: gain_weak_user
