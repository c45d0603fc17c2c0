"""Autodesk FBX, binary and ASCII, versions 6 and 7."""
