# Both directions at three scan rates after a light soak, then the stabilised power.
name: hysteresis
sample: {name: my-cell, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}   # set these for your own sample
intensities: [1 sun]
measure:
  - soak: {duration: 60 s, at: voc}
  - sweep: {from: voc, to: -0.1 V, step: 10 mV, direction: both, rate: 500 mV/s, nplc: 0.1}
  - sweep: {from: voc, to: -0.1 V, step: 10 mV, direction: both, rate: 100 mV/s, nplc: 0.1}
  - sweep: {from: voc, to: -0.1 V, step: 10 mV, direction: both, rate: 10 mV/s}
  - mpp: {duration: 2 min}
