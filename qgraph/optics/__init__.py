"""Components, setups made of them, and the interferometers of the paper."""
