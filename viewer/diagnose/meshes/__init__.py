"""What can be learnt from a mesh: its faces, edges, UVs, tangents and shading frames."""
