"""A graph frozen for evaluation, the values of its parameters, and its dependence on frequency.

Start at `bound_system`, which binds a `network` to `parameters` and ports. That runs the steps
listed in `transforms`, after which only vertices and edges are left to solve:

    sidebands    each sideband sees the weights at its own frequency
    dispersion   `wavelength` follows the detuning in an index, and not in a length
    squeezers    each vertex has a partner for a†, named as in `conjugates`
    signals      a modulated parameter sends light along the edges that depend on it

A setup's components add `metadata`, such as where light is lost, and the physical `conditions` on
parameters. `propagation` has the wave number, and the phases of long paths. `per_bin` is an
argument that changes with the time bin, and `tabulated/` interpolates measured matrices.

Resonators and mechanical positions are vertices too, called `modes`. `optomechanics` linearises a
network with moving mirrors about the `carrier` of its lasers.
"""
