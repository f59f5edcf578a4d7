"""Results with symbols, which are expanded only as far as they are read.

Start at `work`: `Deferred` holds a calculation for later, and `DeferredResult` stands in for its
result, and prints a short closed form in place of a long expansion. `counts` has the subclasses for
distributions and moments, and `states` those for output states.
"""
