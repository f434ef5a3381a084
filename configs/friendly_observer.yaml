# A robot that tries to stay in a friend's sight, with limited fuel.
#
# Section 4.7 of Kumar and Vladimirsky. On a tight budget the robot must cross the shadows. With
# enough fuel it is never out of sight. The paper gives no coordinates for its obstacles: these are
# our own.
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [201, 201]}
obstacles:
  - box: {x: [0.58, 0.68], y: [0.12, 0.20]}
  - box: {x: [0.66, 0.80], y: [0.42, 0.52]}
  - box: {x: [0.26, 0.36], y: [0.58, 0.70]}
observers:
  friend: {at: [0.85, 0]}
costs:
  unseen: {per_time: "where(visible(friend), 1, 5)"}
  fuel: {per_time: 1}
minimize: unseen
budgets:
  fuel: {max: 2, nodes: 301}
targets:
  - point: [1, 1]
trajectories:
  - {from: [0.1, 0.1], budget: 1x}
  - {from: [0.1, 0.1], budget: 1.4}
  - {from: [0.1, 0.1], budget: 2}
