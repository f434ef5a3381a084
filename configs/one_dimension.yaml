# A line with an exit at each end, and a fee at the right one.
#
# The example of section 3.1 in Kumar and Vladimirsky. It shows that one cost along the paths that
# are best for another may jump: v_length_along_price at x = 0.7, and v_price_along_length at 0.5.
# The paper solves it by hand, so the grid is our own.
domain: {x: [0, 1]}
grid: {nodes: [201]}
costs:
  price: {per_time: 1}
  length: {per_length: 1}
minimize: price
budgets:
  length: {max: 1, nodes: 201}
targets:
  - {point: [0]}
  - {point: [1], exit_cost: {price: 0.4}}
trajectories:
  - {from: [0.6], budget: 0.5}    # only the right exit is in reach: the price is 0.8
  - {from: [0.6], budget: 0.7}    # the left one costs 0.6
