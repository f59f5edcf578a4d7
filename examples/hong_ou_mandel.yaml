# Two photons at a balanced beam splitter never leave by different ports.
version: 1
parameters: {R: 1/2}
components:
  bs: {type: beam_splitter, R: R}
inputs: {A: bs.a, B: bs.b}
outputs: {C: bs.c, D: bs.d}
state: {A: 1, B: 1}
