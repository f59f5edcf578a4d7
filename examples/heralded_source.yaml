# Photon pairs, one of which heralds the other, measured behind a splitter with two click detectors.
version: 1
parameters: {z: 0.1, eta: 80%}
components:
  idler: {type: space, loss: 30%}
  bs: {type: beam_splitter}
inputs: {idler: idler.front, signal: bs.a}
outputs: {trigger: idler.back, C: bs.c, D: bs.d}
state:
  idler: {type: two_mode_squeezed, z: z, with: signal}
detectors:
  trigger: {efficiency: eta, dark: 1e-6, threshold: true}
  C: {efficiency: eta, threshold: true}
  D: {efficiency: eta, threshold: true}
herald: {trigger: 1}
