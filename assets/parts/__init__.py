"""The demo's models, and the tools that paint and store them."""
