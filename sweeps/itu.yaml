# TR 37.910 gives 11.04 bit/s/Hz in a cell and 0.37 at the 5th percentile, for feedback of type II.
title: Spectral efficiency of RZF in Dense Urban with full buffers
overrides:
  - +case=dense_urban_itu
  - out=null
  - schemes=[mu_rzf]
variants:
  57 sectors: []
  57 sectors, exact channels:
    - sounding=case(multiuser)
    - channel.precoding_hz=0
  21 sectors: [network.n_cells=21]
  21 sectors, rows 0.5 apart: [network.n_cells=21, channel.row_spacing=0.5]
figure:
  x: variant
  y: [spectral_efficiency, spectral_efficiency_p5]
  table: [bler, streams, radiated_power]
