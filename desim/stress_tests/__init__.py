"""Stress tests on users' own banks."""
