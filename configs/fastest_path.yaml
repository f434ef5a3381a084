# The fastest path among obstacles, when its length is limited.
#
# Section 4.2.1 of Kumar and Vladimirsky. The speed has a pattern of fast and slow patches, so the
# fastest path winds, and the shortest is slow. The paper gives no coordinates for its three
# obstacles or its start: these are our own.
domain: {x: [0, 1], y: [0, 1]}
grid: {nodes: [301, 301]}
speed: 1 + 0.8 * sin(4 * pi * x) * sin(6 * pi * y)
obstacles:
  - box: {x: [0.22, 0.42], y: [0.30, 0.42]}
  - box: {x: [0.55, 0.68], y: [0.18, 0.50]}
  - box: {x: [0.50, 0.80], y: [0.66, 0.76]}
costs:
  time: {per_time: 1}
  length: {per_length: 1}
minimize: time
budgets:
  length: {max: 2, nodes: 301}
targets:
  - point: [1, 1]
trajectories:
  - {from: [0.1, 0.1], budget: 1x}       # the shortest path
  - {from: [0.1, 0.1], budget: 1.03x}    # 3% longer
  - {from: [0.1, 0.1], budget: 2}        # slack: the fastest of all
