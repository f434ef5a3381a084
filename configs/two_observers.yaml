# The shortest path that hides from an enemy and stays in a friend's sight: two budgets at once.
#
# Section 4.8 of Kumar and Vladimirsky. The paper gives no coordinates for its obstacles or its
# observers: these are our own, placed so that the shortest path exceeds both budgets.
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [101, 101]}
obstacles:
  - box: {x: [0.12, 0.34], y: [0.54, 0.68]}
  - box: {x: [0.22, 0.40], y: [0.34, 0.42]}
  - box: {x: [0.36, 0.56], y: [0.78, 0.88]}
  - box: {x: [0.68, 0.78], y: [0.22, 0.28]}
observers:
  enemy: {at: [0.8, 0.35]}
  friend: {at: [0.1, 0.8]}
costs:
  length: {per_length: 1}
  exposure: {per_time: "where(visible(enemy), 10, 1)"}
  unseen: {per_time: "where(visible(friend), 1, 10)"}
minimize: length
budgets:
  exposure: {max: 11, nodes: 301}
  unseen: {max: 9, nodes: 301}
targets:
  - point: [1, 1]
trajectories:
  - {from: [0.1, 0.1], budget: {exposure: 11, unseen: 9}}
  - {from: [0.1, 0.1], budget: {exposure: 10, unseen: 5}}
