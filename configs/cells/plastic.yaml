# 1 cm2 of an organic cell: Ding and Radhakrishnan (2008), table 1, taken as values at 25 C and 1 sun.
photocurrent: 7.94 mA
saturation_current: 1.36e-8 A
n: 2.31
resistance_series: 8.59 ohm
resistance_shunt: 197.24 ohm
