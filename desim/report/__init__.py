"""Figures, and the cascade explorer."""
