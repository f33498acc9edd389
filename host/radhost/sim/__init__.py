"""Simulated sources, and the real node logic fed from logs."""
