# The paper's graph of a Michelson interferometer with arm cavities and a recycling mirror.
# Try `qgraph draw`, `qgraph derive` and `qgraph response --named`.
version: 1
edges:
  - [A, B, I*t1*exp(I*k*d0)]
  - [B, C, r2]
  - [C, D, r3*exp(I*k*d1)]
  - [C, E, I*t3*r3*exp(I*k*(d1 + d2))]
  - [E, E, r3^2*exp(2*I*k*d2)]
  - [E, D, I*t3*exp(I*k*d2)]
  - [D, I, I*t2*exp(I*k*d1)]
  - [D, B, r1*r2*exp(I*k*(d1 + 2*d0))]
  - [B, F, I*t2]
  - [F, G, r3*exp(I*k*d3)]
  - [F, H, I*t3*r3*exp(I*k*(d3 + d4))]
  - [H, H, r3^2*exp(2*I*k*d4)]
  - [H, G, I*t3*exp(I*k*d4)]
  - [G, I, r2*exp(I*k*d3)]
  - [G, B, I*t2*r1*exp(I*k*(d3 + 2*d0))]
inputs: [A]
outputs: [I]
