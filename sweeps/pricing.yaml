# This chooses the defaults of scheme.pricing, so it never touches the test data.
title: Damping and prediction of prices, on validation data
overrides:
  - network=nt4_nc7
  - split=validation
  - scheme.pricing.damping=0,0.25,0.5,0.75
  - scheme.pricing.prediction=0,0.5,1
  - schemes=[pricing]
figure: {x: scheme.pricing.damping, hue: scheme.pricing.prediction, y: gain, schemes: [pricing]}
