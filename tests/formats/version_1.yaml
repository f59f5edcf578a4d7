# Every key of version 1 that a setup takes. It must load, unchanged, in every later release.
version: 1
description: a cavity, and one of every other part set to pass all the light
parameters: {R: 1/2, phi: 90 deg, wavelength: 1000 nm, eta: 80%}
components:
  cavity:
    type: setup
    components:
      m1: {type: mirror, R: R, loss: 0, tuning: 0}
      m2: {type: mirror, r: sqrt(R), t: sqrt(1 - R)}
    connections:
      - {ports: [m1.back, m2.front], length: 0, index: 1, phase: phi, loss: 0}
    inputs: {left: m1.front, right: m2.back}
  turn: {type: circulator}
  guard: {type: isolator}
  glass: {type: slab, index: 1, thickness: 50 nm}
  gap: {type: space, length: 1 mm}
  tap: {type: beam_splitter, R: 0}
  line: {type: multiport, matrix: [[0, I], [1, 0]], ports: [near, far]}
connections:
  - [guard.back, turn.a]
  - [turn.b, cavity.left]
  - [turn.c, glass.front]
  - [glass.back, gap.front]
  - [gap.back, tap.a]
  - [tap.c, line.near]
inputs: {A: guard.front, B: cavity.right}
outputs: {C: line.far, D: cavity.right, E: tap.d}
state:
  A: 1
  B: {type: single_photon, brightness: 1, g2: 0}
overlaps: [[1, 1], [1, 1]]
pulses:
  A: {bandwidth: 1 MHz}
  B: {type: gaussian, bandwidth: 1 MHz, detuning: 0, delay: 0}
detectors:
  C: {efficiency: eta, dark: 0, threshold: true}
herald: {E: 0}
marginal: [C, D]
tolerance: 1e-10
relations: []
sweep:
  eta: {from: 50%, to: 1, points: 2}
