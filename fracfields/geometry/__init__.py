"""Where a field lives: grids, metric spaces and the fractional index."""
