# One sweep, at 1 sun if the bench has a light. It needs only an SMU.
name: quick-sweep
sample: {name: my-cell, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}   # set these for your own sample
measure:
  - sweep: {from: -0.1 V, to: voc, points: 101}
