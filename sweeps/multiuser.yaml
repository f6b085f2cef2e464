# A budget is for all 21 BSs, so 21 is one bit each. Larger arrays get fewer drops.
title: What bits buy with several users at once, on 21 sectors of UMi
overrides:
  - +case=multiuser
  - reference=mu_backoff
variants:
  8 ports: [network=choice(nt8_nc21), "backhaul.bits=21,210"]
  16 ports: [network=choice(nt16_nc21), "backhaul.bits=0,5,21,63,210"]
  32 ports:
    - network=choice(nt32_nc21)
    - backhaul.bits=5,21,210
    - episodes=16
    - wmmse_episodes=8
  64 ports:
    - network=choice(nt64_nc21)
    - backhaul.bits=choice(21)
    - episodes=8
    - wmmse_episodes=4
  sent once: [network=choice(nt16_nc21), scheme.mu_pricing.once=true]
  to 3 BSs: [network=choice(nt16_nc21), scheme.mu_pricing.receivers=3]
figure:
  x: bits_per_bs
  y: gain_geomean_over_local
  log_x: true
  schemes: [mu_local, mu_pricing, mu_wmmse]
  table: [rate, gain_geomean, gain_over_local, gain_p5_over_local, gap_closed_geomean, bit_rate_per_bs, bits_per_slot_unicast]
