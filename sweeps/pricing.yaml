# This chooses the defaults of scheme.pricing, so it never touches the test data.
title: Damping and prediction of prices, on validation data
overrides:
  - network=nt4_nc7
  - split=validation
  - scheme.pricing.coding=turns,delta
  - scheme.pricing.damping=0,0.2,0.5
  - scheme.pricing.prediction=0,0.35,0.7,1
  - schemes=[local_pricing,pricing]
figure: {x: scheme.pricing.damping, hue: scheme.pricing.prediction, y: gain_over_local, schemes: [pricing]}
