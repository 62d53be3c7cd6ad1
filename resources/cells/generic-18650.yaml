# For the virtual bench. For a real cell, copy this file and enter the limits from its data sheet.
name: Generic 18650
nominal_capacity_ah: 2.4
min_voltage_v: 2.7
max_voltage_v: 4.2
max_charge_current_a: 2.4
max_discharge_current_a: 7.2
max_temperature_c: 55
min_charge_temperature_c: 0
