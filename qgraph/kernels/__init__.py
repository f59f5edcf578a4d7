"""Arrays in, arrays out: the inner loops, with no physics objects."""
