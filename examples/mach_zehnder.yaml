# Two photons in a Mach-Zehnder interferometer. theta has no value, so the result is a closed form.
version: 1
parameters: {theta: }
components:
  bs1: {type: beam_splitter}
  bs2: {type: beam_splitter}
connections:
  - {ports: [bs1.c, bs2.a]}
  - {ports: [bs1.d, bs2.b], phase: theta}
inputs: {A: bs1.a, B: bs1.b}
outputs: {E: bs2.d, F: bs2.c}
state: {A: 1, B: 1}
