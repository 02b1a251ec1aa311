"""The stepping shell: forward, backward, and along a new branch."""
