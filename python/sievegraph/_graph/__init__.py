"""`DiGraph` and `Graph`. Each module adds one group of methods to the class before it."""
