# A robot that hides from an observer, with limited fuel.
#
# Section 4.5 of Kumar and Vladimirsky. With fuel to spare the robot creeps along the edges of the
# shadows. The paper gives no coordinates for its obstacles: these are our own.
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [251, 251]}
obstacles:
  - box: {x: [0.08, 0.16], y: [0.24, 0.30]}
  - box: {x: [0.46, 0.54], y: [0.14, 0.22]}
  - box: {x: [0.34, 0.42], y: [0.50, 0.58]}
  - box: {x: [0.68, 0.78], y: [0.68, 0.76]}
observers:
  enemy: {at: [0.15, 0]}
costs:
  # A small rate in the shadows makes the best path unique.
  exposure: {per_time: "where(visible(enemy), 10, 0.1)"}
  fuel: {per_time: 1}
minimize: exposure
budgets:
  fuel: {max: 2, nodes: 301}
targets:
  - point: [1, 1]
trajectories:
  - {from: [0.1, 0.1], budget: 1x}
  - {from: [0.1, 0.1], budget: 1.32}
  - {from: [0.1, 0.1], budget: 1.4}
  - {from: [0.1, 0.1], budget: 2}    # slack
