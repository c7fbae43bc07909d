# The campaign of 'ivbench demo': Ding and Radhakrishnan's blue cell over temperature and light.
name: demo
sample: {name: blue, area: 4 cm2, cells: 1}
limits: {voltage: 0.8 V, current: 300 mA}
temperatures: [25 C, 40 C, 55 C]
intensities: [dark, 0.1 sun, 0.2 sun, 0.5 sun, 1 sun]
settle: {within: 0.2 K, for: 30 s, timeout: 20 min}
measure:
  - sweep: {from: -0.1 V, to: voc, points: 101}
  - mpp: {duration: 10 s}
