# backhaul.bits counts all 12 BSs, so the budgets are 0, 1, 4, 16, 64, 128 and 256 bits for each.
# Every job has the same drops and files. No scheme is fitted: each keeps the constants that it has
# at the budget and the delay of the case, with or without the uplink covariance.
#
# To add a scheme of your own to every job: +scheme.mine.target=FILE.py:CLASS
title: What a backhaul buys in an office in FDD (1 ms slots, 5 ms late unless stated)
overrides:
  - +case=indoor_fdd
  - out=null
  - constants_from=indoor_fdd
  - feedback.uplink_covariance=choice(false)
  - backhaul.delay_slots=choice(5)
variants:
  reports alone:
    - schemes=[mu_muting,mu_pmi,mu_wmmse]
    - backhaul.bits=0,12,48,192,768,1536,3072
  late:
    - schemes=[mu_pmi]
    - backhaul.delay_slots=20,50
    - backhaul.bits=12,192,1536
  uplink covariance, up to one bit:
    - &covariance feedback.uplink_covariance=choice(true)
    - &constants constants_from=indoor_fdd_uplink
    - schemes=[mu_local,mu_pricing,mu_muting,mu_pmi]
    - backhaul.bits=0,12
  uplink covariance:
    - *covariance
    - *constants
    - schemes=[mu_local,mu_muting,mu_pmi]
    - backhaul.bits=48,192,1536
figure:
  rows: feedback.uplink_covariance
  x: bits_per_bs
  log_x: true
  y: gain_upt
  table: [gain_upt_geomean, gain_upt_p5, upt_geomean_mbps, resource_utilisation]
