"""Counterfactuals of a recorded run: what an intervention would have changed."""
