"""The early-warning logit."""
