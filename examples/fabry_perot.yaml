# Two photons meet at a Fabry-Perot cavity.
version: 1
parameters: {R: 1/2, phi: pi/2}
components:
  m1: {type: mirror, R: R}
  m2: {type: mirror, R: R}
connections:
  - {ports: [m1.back, m2.front], phase: phi}
inputs: {A: m1.front, B: m2.back}
outputs: {C: m1.front, D: m2.back}
state: {A: 1, B: 1}
