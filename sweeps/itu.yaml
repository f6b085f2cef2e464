# The three networks have the same link, feedback and scheme. All were fixed before any result was
# compared with the companies' means, which are for Type II feedback and are as NR_DL_SLS quotes them.
title: Spectral efficiency of RZF in FDD, beside the industry's mean with Type II feedback
overrides:
  - out=null
  - schemes=[mu_rzf]
  - feedback.kind=type1,type2,exact
variants:
  Dense Urban: [+case=dense_urban_itu, channel.slots=400]
  Indoor Hotspot: [+case=indoor_itu]
  Rural: [+case=rural_itu]
figure:
  x: feedback.kind
  y: [spectral_efficiency, spectral_efficiency_p5]
  table: [bler, streams, radiated_power, feedback_bits]
  quoted:
    TR 37.910:
      Dense Urban: {spectral_efficiency: 11.04, spectral_efficiency_p5: 0.37}
      Indoor Hotspot: {spectral_efficiency: 10.95, spectral_efficiency_p5: 0.36}
      Rural: {spectral_efficiency: 5.92, spectral_efficiency_p5: 0.16}
