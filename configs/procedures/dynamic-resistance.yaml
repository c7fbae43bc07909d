# García-Sánchez's r_oc and r_sc against light. Points spaced along the curve sharpen both slopes.
name: dynamic-resistance
sample: {name: my-cell, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}   # set these for your own sample
temperatures: [25 C]
intensities: {from: 0.1 sun, to: 1 sun, step: 0.1 sun}
measure:
  - sweep: {from: -0.1 V, to: voc, points: 151, spacing: curve}
