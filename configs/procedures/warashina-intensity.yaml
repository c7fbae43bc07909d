# Warashina and Ushirokawa's table III. They used 140, 120 and 100 mW/cm2, which few lamps give.
name: warashina-intensity
sample: {name: my-cell, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}   # set these for your own sample
temperatures: [28 C]
intensities: [100 mW/cm2, 85 mW/cm2, 70 mW/cm2]
measure:
  - sweep: {from: -0.1 V, to: voc, points: 101}
  - mpp: {duration: 10 s}
