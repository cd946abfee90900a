"""Exact quantum solvers, which share nothing with the trajectory methods but the models."""
