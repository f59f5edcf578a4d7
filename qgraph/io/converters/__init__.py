"""Circuits, states and S-parameters to and from other packages, which are imported on first use.

Start at `perceval` or `sax`, which hold the public functions. `perceval_circuits` and
`perceval_states` convert the two kinds of Perceval object, and `perceval_polarization` translates
between its polarised photons and our photon numbers in H and V.

`finesse` converts a whole Finesse model. `netlists` makes a setup from a netlist of gdsfactory or
SAX, which `netlist_files` reads. `sax_models` turns a SAX model function into a part.
"""
