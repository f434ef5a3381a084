# A robot makes three picks, with a charger on its way and a forklift that works to a schedule.
time: {from: 0, to: 120}    # seconds
grid: {nodes: [81, 48]}
tables:
  # Where the forklift is along the cross aisle, by the time.
  forklift: {0: 1.5, 12: 12.5, 16: 12.5, 28: 1.5, 32: 1.5, 44: 12.5, 120: 12.5, interpolation: linear}
obstacles:
  - map: maps/warehouse.yaml
  - box: {x: [8.8, 10], y: [forklift(t) - 1, forklift(t) + 1]}
clearance: 0.35    # the robot's radius
speed: 1.2    # m/s
costs:
  seconds: {per_time: 1}
  charge: {per_length: 1}    # in metres of driving
minimize: seconds
budgets:
  charge:
    max: 28
    refill:
      - {point: [17, 1], duration: 15}
      - {point: [9.4, 0.8], duration: 10}
via:
  - {point: [6, 10.2], duration: 4}
  - {point: [14, 3.8], duration: 4}
  - {point: [14, 10.2], duration: 4, window: [50, 70]}    # this one is not ready before
targets:
  - point: [22.8, 8]    # the loading dock
trajectories:
  - {from: [1.2, 6.5]}
