# A flight through two bands of storms, with limited fuel.
#
# Section 4.3 of Kumar and Vladimirsky. The threat is 1 in clear air, 12 in the core of a band and 4
# in the rest of it. The Pareto front has non-convex parts, which no weighted sum of the two costs
# finds: see `budgetsolve plot --weighted-sums`. The paper gives no coordinates for the storms:
# these are our own.
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [201, 201]}
parameters: {rim: 0.04}    # the width over which a storm's edge is smoothed
fields:
  # Each is 1 inside its rectangle and 0 outside.
  south_band: clip(0.5 + min(0.07 - abs(y - 0.33), 0.68 - x) / rim, 0, 1)
  south_core: clip(0.5 + min(0.07 - abs(y - 0.33), 0.52 - x) / rim, 0, 1)
  north_band: clip(0.5 + min(0.07 - abs(y - 0.67), x - 0.34) / rim, 0, 1)
  north_core: clip(0.5 + min(0.07 - abs(y - 0.67), x - 0.46) / rim, 0, 1)
costs:
  threat: {per_time: 1 + 3 * (south_band + north_band) + 8 * (south_core + north_core)}
  fuel: {per_time: 1}
minimize: threat
budgets:
  fuel: {max: 2.2, nodes: 401}
targets:
  - point: [0.9, 0.9]
trajectories:
  - {from: [0.1, 0.1], budget: 1.14}    # almost the straight line
  - {from: [0.1, 0.1], budget: 1.3}
  - {from: [0.1, 0.1], budget: 1.5}
  - {from: [0.1, 0.1], budget: 2.2}     # around both bands
