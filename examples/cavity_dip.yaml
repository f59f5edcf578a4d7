# Two pulses meet at a cavity that is detuned to act as a splitter. Try --plot dip.png.
version: 1
parameters: {wavelength: 1000 nm}
components:
  m1: {type: mirror, R: 90%}
  m2: {type: mirror, R: 90%}
connections:
  - {ports: [m1.back, m2.front], length: 15 cm, phase: 0.0527}
inputs: {A: m1.front, B: m2.back}
outputs: {C: m1.front, D: m2.back}
state: {A: 1, B: 1}
pulses:
  A: {bandwidth: 5 MHz}
  B: {bandwidth: 5 MHz, delay: tau}
sweep:
  tau: {from: -100 ns, to: 100 ns, points: 41}
