# The paper's graph of a Michelson interferometer. It leaves out the path back to the laser,
# so `qgraph check` reports the light that is missing.
version: 1
edges:
  - [A, C, I*t*exp(2*I*k*d1)]
  - [A, B, r*exp(2*I*k*d2)]
  - [C, D, r]
  - [B, D, I*t]
inputs: [A]
outputs: [D]
relations: [r^2 + t^2 = 1]
state: {A: 1}
