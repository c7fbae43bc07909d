# A poor 25.8 cm2 silicon cell: Ding and Radhakrishnan (2008), table 1, taken as values at 25 C and 1 sun.
photocurrent: 561.0 mA
saturation_current: 5.514e-6 A
n: 1.7168
resistance_series: 0.07769 ohm
resistance_shunt: 25.9 ohm
