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
  along: (x + y) / sqrt(2)    # the axes of the straight route
  aside: abs(x - y + 0.02) / sqrt(2)    # a little off centre, so that one side is better
  # Each is 1 inside its rectangle and 0 outside.
  near_band: clip(0.5 + min(0.07 - abs(along - 0.52), 0.34 - aside) / rim, 0, 1)
  near_core: clip(0.5 + min(0.07 - abs(along - 0.52), 0.19 - aside) / rim, 0, 1)
  far_band: clip(0.5 + min(0.07 - abs(along - 0.86), 0.45 - aside) / rim, 0, 1)
  far_core: clip(0.5 + min(0.07 - abs(along - 0.86), 0.31 - aside) / rim, 0, 1)
costs:
  threat: {per_time: 1 + 3 * (near_band + far_band) + 8 * (near_core + far_core)}
  fuel: {per_time: 1}
minimize: threat
budgets:
  fuel: {max: 1.8, nodes: 401}
targets:
  - point: [0.9, 0.9]
trajectories:
  - {from: [0.1, 0.1], budget: 1x}      # the straight line
  - {from: [0.1, 0.1], budget: 1.26}
  - {from: [0.1, 0.1], budget: 1.42}
  - {from: [0.1, 0.1], budget: 1.8}     # around both bands
