"""Each paper's results as experiments, with figures and computed verdicts."""
