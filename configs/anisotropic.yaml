# The fastest path of limited length through layers that are quick along and slow across.
#
# Section 4.2.2 of Kumar and Vladimirsky. At every point the velocities form an ellipse, whose long
# axis follows the curve y = 0.1225 sin(4 pi x). (ax, ay) is the heading.
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [201, 201]}
parameters: {along: 0.8, across: 0.2}
fields:
  tilt: 0.1225 * 4 * pi * cos(4 * pi * x)    # the slope of the layers
  stretch: sqrt((along / across)**2 - 1) / sqrt(1 + tilt**2)
speed: along / sqrt(1 + (stretch * (tilt * ax - ay))**2)
costs:
  time: {per_time: 1}
  length: {per_length: 1}
minimize: time
budgets:
  length: {max: 1.5, nodes: 301}
targets:
  - point: [0.5, 0.5]
trajectories:
  - {from: [0.1, 0.1], budget: 1x}
  - {from: [0.1, 0.1], budget: 0.6}
  - {from: [0.1, 0.1], budget: 1.5}    # slack
