# The keys and types of version 1 for labelled modes. It must load, unchanged, in every later release.
version: 1
description: every part that acts on labels, in a row
parameters: {f: 80 MHz, m: 1/2, a: 30 deg}
polarized: true
sidebands: 2
time_bins: 2
components:
  plate: {type: wave_plate, retardance: pi, angle: {per_bin: [a/2, 0]}}
  twist: {type: rotator, angle: 20 deg}
  coil: {type: faraday_rotator, angle: -20 deg}
  aom: {type: frequency_shifter, frequency: f, phase: 0}
  am: {type: modulator, frequency: f, depth: m, phase: 0, kind: amplitude}
  fibre: {type: polarized, H: {type: space}, V: {type: delay, bins: 1}, angle: 0}
  pbs: {type: polarizing_beam_splitter}
  sheet: {type: polarizer, angle: 45 deg}
connections:
  - [plate.back, twist.front]
  - [twist.back, coil.front]
  - [coil.back, aom.front]
  - [aom.back, am.front]
  - [am.back, fibre.front]
  - {ports: [fibre.back, pbs.a], loss: {per_bin: [0, 20%]}}
  - [pbs.c, sheet.front]
inputs: {A: plate.front}
outputs: {C: sheet.back, D: pbs.d}
state: {A@H@0@t0: 1}
detectors:
  C: {efficiency: 80%}
herald: {D@t0: 0}
marginal: [C, D@+1@t1]
