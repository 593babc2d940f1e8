"""What the law of a field is: covariances and existence conditions, and no algorithms."""
