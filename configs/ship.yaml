# A ship that burns the least fuel and still meets a deadline, against a current.
#
# The ship chooses its throttle as well as its heading, and fuel goes with the cube of the throttle.
# The current and the island are made up. For a real current, give each part of the drift a file:
# {file: currents.nc, variable: uo, select: {time: 2024-06-01, depth: "#0"}}.
domain: {lon: [-72, -60], lat: [34, 41]}    # lengths are in metres, and speeds in m/s
grid: {nodes: [81, 58]}
fields:
  stream: 2 * exp(-((lat - 37.5 - 0.6 * sin((lon + 66) / 1.5)) / 0.9)**2)    # a winding band
drift: [stream, 0.5 * stream * cos((lon + 66) / 1.5)]    # east, north
controls:
  throttle: [0.4, 1]
speed: 8 * throttle    # 15.5 knots at full throttle
obstacles:
  - polygon: [[-66.6, 38.9], [-65.6, 38.6], [-64.7, 39.0], [-65.2, 39.6], [-66.2, 39.5]]
costs:
  fuel_tonnes: {per_time: 1.5 * throttle**3 / 3600}
  hours: {per_time: 1 / 3600}
minimize: fuel_tonnes
budgets:
  hours: {max: 110, nodes: 111}
targets:
  - point: [-71.5, 38]
trajectories:
  - {from: [-60.5, 37.2], budget: 40}
  - {from: [-60.5, 37.2], budget: 55}
  - {from: [-60.5, 37.2], budget: 80}
