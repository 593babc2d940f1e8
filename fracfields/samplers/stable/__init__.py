"""Samplers of symmetric α-stable fields. They draw, and have no covariance to report."""
