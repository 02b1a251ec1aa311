"""Setting up and running scenarios."""
