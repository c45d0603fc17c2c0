"""USD, through Pixar's library. Only `reader` and `prims` run outside its own process."""
