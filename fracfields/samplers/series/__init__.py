"""What the methods ``trig`` and ``bessel`` are made of: coefficients, series and fast sums."""
