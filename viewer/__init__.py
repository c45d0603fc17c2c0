"""tbnview: see why a normal map looks wrong, measure it in degrees, and repair it."""
