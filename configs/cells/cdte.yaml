# 1 cm2 of a CdTe cell. The values are typical ones, not those of one measured cell.
# Its true Rs is 2.5 ohm. Collection falls with voltage, the shunt is not ohmic, and the back contact has a barrier.
photocurrent: 26 mA
saturation_current: 1.5e-11 A
n: 1.6
resistance_series: 1.5 ohm
resistance_distributed: 1 ohm
resistance_shunt: 5 kohm
band_gap: 1.5 eV
photocurrent_coefficient: 0.04 %/K
collection_loss: 0.015
built_in_voltage: 1.05 V
leak_current: 0.5 mA
barrier_current: 150 mA
barrier_resistance: 20 ohm
capacitance: 10 nF
light_heating: 1 K
thermal_lag: 20 s
