"""Photons: states, their passage through a response, and what detectors count."""
