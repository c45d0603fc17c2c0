"""Draws scenes with OpenGL 3.3 core. The window and the headless commands share all of it."""
