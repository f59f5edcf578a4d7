"""Components, and setups made of them."""
