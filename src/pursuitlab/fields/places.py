"""How Theta* packs a position into one integer.

A *place* is y and x on the padded grid. A cell's *tag* is the place of the vertex that it comes from, and a last bit
that is set once the cell is closed. Kernels of other files call these, so this file is part of every cache key.
"""

from pursuitlab.compute.jit import inline

UNSEEN = -2  # the tag of a cell that the search has not come to
X_BITS = 15
_X_MASK = (1 << X_BITS) - 1


@inline
def place_at(x: int, y: int) -> int:
    return y << X_BITS | x


@inline
def x_of(place: int) -> int:
    return place & _X_MASK


@inline
def y_of(place: int) -> int:
    return place >> X_BITS


@inline
def index_of(place: int, stride: int) -> int:
    """In the flattened grid."""
    return (place >> X_BITS) * stride + (place & _X_MASK)
