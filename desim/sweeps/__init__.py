"""Many runs of one scenario: Monte Carlo sweeps, sensitivity analyses and calibrations."""
