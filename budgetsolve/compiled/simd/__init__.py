"""Short vectors for kernels, which numba does not offer.

A vector is WIDTH floats, integers or truth values, its *lanes*, held in registers. Operators work on
all lanes at once, and a scalar stands for a vector of equal lanes. Every function here takes scalars
too, so one kernel can serve one place or WIDTH of them.

Integer lanes have 32 bits, since without AVX-512 wider ones are slow to multiply and to convert. That
holds the number of any vertex. Use `as_long` before computing a greater number; addresses are safe.

Without the compiler a vector is a numpy array, and the functions' own bodies run. So that both ways
agree, never change a vector in place while it has two names, and write `mask ^ True` for `~mask`.
"""

from budgetsolve.compiled.simd.functions import (
    any_of,
    as_long,
    first_of,
    lanes,
    least_of,
    maximum,
    minimum,
    sqrt,
    truncated,
    where,
)
from budgetsolve.compiled.simd.memory import gather, gather_four, gather_two, load, store
from budgetsolve.compiled.simd.vector import WIDTH, Floats, Ints, Mask

__all__ = [
    "WIDTH", "Floats", "Ints", "Mask", "any_of", "as_long", "first_of", "gather", "gather_four",
    "gather_two", "lanes", "least_of", "load", "maximum", "minimum", "sqrt", "store", "truncated",
    "where",
]  # fmt: skip
