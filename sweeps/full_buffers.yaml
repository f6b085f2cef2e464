# The constants of dense_urban_itu were fitted on these 21 sectors. With exact channels, a base
# station knows every channel in every slot, on the very subcarrier on which data is scored. The
# drops are the same, and each scheme is fitted to that condition.
title: Dense Urban with full buffers, where the ceiling is WMMSE with exact channels
overrides:
  - +case=dense_urban
  - out=null
  - reference=mu_backoff
  - traffic.kind=full_buffer
  - channel.slots=200
  - wmmse_episodes=8
variants:
  real pilots: [constants_from=dense_urban_itu]
  exact channels:
    - sounding=case(multiuser)
    - csi_filter=false
    - channel.precoding_hz=0
    - schemes=[mu_rzf,mu_wmmse]
figure:
  x: scheme
  hue: variant
  y: share_of_ceiling
  ceiling: [exact channels, mu_wmmse]
  table: [rate_geomean, gain_geomean, gain_p5, spectral_efficiency, radiated_power, bits_per_bs]
