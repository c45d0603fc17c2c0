"""The interactive viewer. `app.run` opens it."""

# First, so that the glfw package shares this one's copy of the GLFW library instead of loading two.
import imgui_bundle  # noqa: F401
