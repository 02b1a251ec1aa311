"""Other histories of a run."""
