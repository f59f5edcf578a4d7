"""Light in time: the Fourier transforms of the spectra at the detectors.

Start at `waveforms`, the amplitude ψ(t) of each pulse at each output. `time_gates` integrates those
over a detector's window and jitter, which gives one more matrix G. `steady` has the two-time
correlations of light that does not pulse. All of them sample their functions by `interpolation`.
"""
