# The shortest path that keeps its exposure to an observer within a budget.
#
# Section 4.6 of Kumar and Vladimirsky: the costs of hiding.yaml, with their roles exchanged. The
# paper gives no coordinates for its obstacles: these are our own.
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [301, 301]}
obstacles:
  - box: {x: [0.22, 0.30], y: [0.16, 0.22]}
  - box: {x: [0.14, 0.22], y: [0.46, 0.52]}
  - box: {x: [0.56, 0.66], y: [0.22, 0.28]}
  - box: {x: [0.44, 0.52], y: [0.54, 0.64]}
  - box: {x: [0.74, 0.84], y: [0.66, 0.74]}
observers:
  enemy: {at: [0.85, 0]}
costs:
  length: {per_length: 1}
  exposure: {per_time: "where(visible(enemy), 5, 1)"}
minimize: length
budgets:
  exposure: {max: 6, nodes: 501}
targets:
  - point: [1, 1]
trajectories:
  - {from: [0.1, 0.1], budget: 1x}    # the least exposed path
  - {from: [0.1, 0.1], budget: 4.15}
  - {from: [0.1, 0.1], budget: 6}     # slack: the shortest path
