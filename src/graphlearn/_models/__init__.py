"""Graph models. Each is a sum of blocks, handed to a solver of `splitting`."""
