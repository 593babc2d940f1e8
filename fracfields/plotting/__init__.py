"""One style, the plots that notebooks share, and widget explorers.

Importing this package changes no matplotlib setting; `use_style` does.
"""

from fracfields.plotting.explore import explore
from fracfields.plotting.fields import plot_field, plot_surface
from fracfields.plotting.rates import plot_rate
from fracfields.plotting.style import COLORS, THEORY, shades, use_style

__all__ = [
    "COLORS",
    "THEORY",
    "explore",
    "plot_field",
    "plot_rate",
    "plot_surface",
    "shades",
    "use_style",
]
