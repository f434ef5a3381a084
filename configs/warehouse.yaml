# A warehouse robot that keeps away from people, on a route at most so much longer than the shortest.
#
# The floor is a ROS map of our own, 24 m by 14 m. It gives the domain and the grid.
obstacles:
  - map: maps/warehouse.yaml
clearance: 0.35    # the robot's radius: the gap in one of the racks is too narrow for it
fields:
  # How crowded it is, from 0 to 1: at the packing tables and along the main aisle.
  packing: exp(-((x - 19)**2 + (y - 7)**2) / 8)
  aisle: 0.6 * exp(-((y - 7) / 1.6)**2)
  people: max(packing, aisle)
speed: 1.5 - people    # m/s
costs:
  encounters: {per_time: 0.01 + people}
  metres: {per_length: 1}
minimize: encounters
budgets:
  metres: {max: 45, nodes: 91}
targets:
  - point: [22.8, 8]    # the loading dock
trajectories:
  - {from: [1.2, 6.5], budget: 1x}
  - {from: [1.2, 6.5], budget: 1.15x}
  - {from: [1.2, 6.5], budget: 1.5x}
