# A hiker who stays out of a lookout's sight, under a time limit.
#
# The terrain is matplotlib's elevation model of the Jacksboro fault in Tennessee, which
# `budgetsolve example hiker` writes. It is in degrees, so the domain is its part of the sphere,
# with a node on each of its 403 x 344 cells, lengths in metres and times in seconds.
fields:
  elevation: {file: jacksboro.asc}
speed: 6 / 3.6 * exp(-3.5 * abs(slope(elevation) + 0.05))    # Tobler's hiking function, in m/s
observers:
  lookout: {at: [-84.145, 36.585], terrain: elevation, height: 30, target_height: 2}
costs:
  minutes_seen: {per_time: "where(visible(lookout), 1 / 60, 0)"}
  hours: {per_time: 1 / 3600}
  km: {per_length: 1 / 1000}    # only reported
minimize: minutes_seen
budgets:
  hours: {max: 12, nodes: 49}
targets:
  - point: [-84.17, 36.7]
trajectories:
  - {from: [-84.11, 36.47], budget: 1x}    # the quickest way
  - {from: [-84.11, 36.47], budget: 1.1x}
  - {from: [-84.11, 36.47], budget: 1.25x}
