"""The web page of a check, and its pictures."""
