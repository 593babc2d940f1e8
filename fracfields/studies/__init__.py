"""Studies: convergence orders, error bounds, quantization and sweeps."""
