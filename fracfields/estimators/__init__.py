"""What data says about a field: estimates of the Hurst exponent, with their errors."""
