"""Bounds on a problem file, far above real use, that keep every refusal quick."""

FILE_BYTES = 2_000_000
NESTING = 32  # of lists and mappings
VALUES = 100_000  # with every alias written out

EXPRESSIONS = 5_000
EXPRESSION_CHARACTERS = 20_000
EXPRESSION_NESTING = 64
ALL_EXPRESSION_CHARACTERS = 200_000
OPERATIONS = 100_000  # in all expressions together, once fields are written out

NAME_CHARACTERS = 64
MAGNITUDE = 1e100  # of a number; its square, and a sum of those, is still finite
COUNT = 1_000_000_000  # of nodes along an axis, and the like
