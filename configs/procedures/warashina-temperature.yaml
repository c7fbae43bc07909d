# Warashina and Ushirokawa's table II. They used 140 mW/cm2, which few lamps give.
name: warashina-temperature
sample: {name: my-cell, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}   # set these for your own sample
temperatures: [301 K, 313 K, 323 K, 333 K, 343 K]
intensities: [100 mW/cm2]
measure:
  - sweep: {from: -0.1 V, to: voc, points: 101}
  - mpp: {duration: 10 s}
