"""The cheapest valid placement of objects across clouds, regions and storage classes.

Tables go in through the Arrow interface, from pyarrow, polars or pandas, and come out as pyarrow's. Keywords mean what
the command's options of the same names do.
"""

from skyplumb._native import Oracle, Plan, __version__, place, plan, simulate

__all__ = ["Oracle", "Plan", "__version__", "place", "plan", "simulate"]
