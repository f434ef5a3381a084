# Two exits: the near one has a fee, and the free one may be out of reach.
#
# The convergence study of section 4.1 in Kumar and Vladimirsky, "An efficient method for
# multiobjective optimal control and optimal control subject to integral constraints".
# Paths are straight, so w is known: the distance to the right exit if the budget covers it,
# otherwise 1.5 more than the distance to the left one. It jumps where the one gives way to the other.
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [161, 161]}
costs:
  price: {per_time: 1}
  length: {per_length: 1}
minimize: price
budgets:
  length: {max: 1, nodes: 41}
targets:
  - {point: [0, 0.5], exit_cost: {price: 1.5}}
  - {point: [1, 0.5]}
trajectories:
  - {from: [0.3, 0.8], budget: 0.75}    # just too little for the free exit
  - {from: [0.3, 0.8], budget: 0.8}
