# Rayleigh fading whose autocorrelation is J0(2 pi f_d tau) at every lag.
model: jakes
