"""What can be learnt from a map, alone or with the meshes that use it."""
