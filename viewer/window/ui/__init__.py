"""The panel and all else that Dear ImGui draws."""
