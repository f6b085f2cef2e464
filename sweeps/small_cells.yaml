# Each network has the load at which mu_rzf uses about 60% of its resources on validation drops.
# All schemes of a network meet the same drops and files, and backhaul.bits=12 is one bit for each
# BS and slot. No scheme is fitted: each keeps the constants that it has with four ports and four
# user antennas. With 32 ports a slot costs most and files are quickest, so drops are half as long.
#
# With no backhaul the strongest scheme is mu_uplink in TDD, as mu_pilot_pricing goes beyond NR. In
# FDD it is mu_local, which needs the uplink covariance. So each FDD network has two jobs.
title: >-
  Is a backhaul worth building in an office at about 60% utilisation? One bit per BS and slot, or a
  centralised scheme (scored without the uplink covariance)
overrides:
  - +case=indoor
  - out=null
  - backhaul.bits=12
variants:
  TDD, 4 x 2:
    - &ports_4 network.n_antennas=choice(4)
    - &antennas_2 network.user_antennas=choice(2)
    - traffic.load_mbps=13.5
    - &tdd feedback.kind=choice(none)
    - &tdd_fit constants_from=indoor
    - &tdd_schemes schemes=[mu_rzf,mu_uplink,mu_pricing,mu_wmmse]
  TDD, 8 x 2: [&ports_8 network.n_antennas=choice(8), *antennas_2, traffic.load_mbps=18.5, *tdd, *tdd_fit, *tdd_schemes]
  TDD, 32 x 2: [&ports_32 network.n_antennas=choice(32), *antennas_2, traffic.load_mbps=29, &short channel.slots=1000, *tdd, *tdd_fit, *tdd_schemes]
  TDD, 4 x 4: [*ports_4, &antennas_4 network.user_antennas=choice(4), traffic.load_mbps=20, *tdd, *tdd_fit, *tdd_schemes]
  TDD, 8 x 4: [*ports_8, *antennas_4, traffic.load_mbps=27, *tdd, *tdd_fit, *tdd_schemes]
  TDD, 32 x 4: [*ports_32, *antennas_4, traffic.load_mbps=38, *short, *tdd, *tdd_fit, *tdd_schemes]
  FDD, 4 x 2:
    - *ports_4
    - *antennas_2
    - traffic.load_mbps=11.5
    - &fdd feedback.kind=choice(type2)
    - &reports feedback.neighbours=3
    - &fdd_fit constants_from=indoor_fdd
    - &fdd_schemes schemes=[mu_rzf,mu_pmi,mu_wmmse]
  FDD, 4 x 2, uplink:
    - *ports_4
    - *antennas_2
    - traffic.load_mbps=11.5
    - *fdd
    - *reports
    - &uplink feedback.uplink_covariance=choice(true)
    - &uplink_fit constants_from=indoor_fdd_uplink
    - &uplink_schemes schemes=[mu_local,mu_pmi]
  FDD, 8 x 2: [*ports_8, *antennas_2, traffic.load_mbps=15.5, *fdd, *reports, *fdd_fit, *fdd_schemes]
  FDD, 8 x 2, uplink: [*ports_8, *antennas_2, traffic.load_mbps=15.5, *fdd, *reports, *uplink, *uplink_fit, *uplink_schemes]
  FDD, 32 x 2: [*ports_32, *antennas_2, traffic.load_mbps=26, *short, *fdd, *reports, *fdd_fit, *fdd_schemes]
  FDD, 32 x 2, uplink: [*ports_32, *antennas_2, traffic.load_mbps=26, *short, *fdd, *reports, *uplink, *uplink_fit, *uplink_schemes]
  FDD, 4 x 4: [*ports_4, *antennas_4, traffic.load_mbps=18, *fdd, *reports, *fdd_fit, *fdd_schemes]
  FDD, 4 x 4, uplink: [*ports_4, *antennas_4, traffic.load_mbps=18, *fdd, *reports, *uplink, *uplink_fit, *uplink_schemes]
  FDD, 8 x 4: [*ports_8, *antennas_4, traffic.load_mbps=24, *fdd, *reports, *fdd_fit, *fdd_schemes]
  FDD, 8 x 4, uplink: [*ports_8, *antennas_4, traffic.load_mbps=24, *fdd, *reports, *uplink, *uplink_fit, *uplink_schemes]
  FDD, 32 x 4: [*ports_32, *antennas_4, traffic.load_mbps=35, *short, *fdd, *reports, *fdd_fit, *fdd_schemes]
  FDD, 32 x 4, uplink: [*ports_32, *antennas_4, traffic.load_mbps=35, *short, *fdd, *reports, *uplink, *uplink_fit, *uplink_schemes]
figure:
  rows: [feedback.kind, feedback.uplink_covariance]
  x: [network.n_antennas, network.user_antennas]
  y: gain_upt
  backhaul_adds: true
  table: [gain_upt_geomean, gain_upt_p5, upt_geomean_mbps, offered_mbps, resource_utilisation, bits_per_bs]
