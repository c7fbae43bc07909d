# Measure until Rs is known. The step chooses its own light levels and sweeps, and says why.
# Put in your own cell's area and limits. These suit the simulated cells blue and silicon.
name: series-resistance
sample: {name: cell, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}
temperatures: [25 C]
measure:
  - series_resistance: {within: 5 %, timeout: 10 min}
