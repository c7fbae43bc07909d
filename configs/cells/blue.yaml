# A good 4 cm2 silicon cell: Ding and Radhakrishnan (2008), table 1, taken as values at 25 C and 1 sun.
photocurrent: 102.3 mA
saturation_current: 1.036e-7 A
n: 1.5019
resistance_series: 0.06826 ohm
resistance_shunt: 1000 ohm
