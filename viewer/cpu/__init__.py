"""What a GPU does, in NumPy: shading, rasterising and sampling, for work that needs no OpenGL."""
