# The shortest path that hides from an enemy and stays in a friend's sight: two budgets at once.
#
# Section 4.8 of Kumar and Vladimirsky. The paper gives no coordinates for its obstacles or its
# observers: these are our own, placed so that both budgets bind.
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [101, 101]}
obstacles:
  - box: {x: [0.24, 0.36], y: [0.05, 0.13]}
  - box: {x: [0.80, 0.92], y: [0.45, 0.55]}
  - box: {x: [0.14, 0.28], y: [0.68, 0.80]}
observers:
  enemy: {at: [0.7, 0.25]}
  friend: {at: [0.2, 0]}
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
  - {from: [0.1, 0.1], budget: {exposure: 11, unseen: 9}}    # spends all of both
  - {from: [0.1, 0.1], budget: {exposure: 10.5, unseen: 9}}
