# AR(1) fading that matches J0 at lag 1 only, so it changes far more slowly than jakes.
model: gauss_markov
