"""What is measured: probabilities, moments, heralds and samples.

Start at `probabilities`. `measurement` checks a call's options, `counting` plans and runs one of
the `methods` for each sector of the state, `readout` turns photons into the detectors' readings,
and `distribution` holds the result and its statistics.
"""
