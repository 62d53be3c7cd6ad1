name: Pulse impedance over temperature
description: Two pulses at 75 % SOC at each temperature. Their charge is put back at room temperature.
parameters:
  temperatures: {default: 3 degC; 13 degC; 23 degC; up to 32 degC; up to 40 degC, ask: Temperatures}
  room: {default: 23 degC, ask: Room temperature}
  charge_current: {default: up to C/2, ask: Charge current}
  current: {default: up to 1C, ask: Pulse current}
steps:
  - Set temperature to {room} and wait
  - Charge at {charge_current} to max voltage until C/20
  - Discharge at {current} until min voltage
  - Rest for 10 min
  - Charge at {charge_current} to max voltage until C/20
  - Discharge at {current} until 25 % of capacity or min voltage
  - each: temperature
    in: "{temperatures}"
    steps:
      - Set temperature to {temperature} and wait (log every 10 s)
      - Square wave between {current} and 7/12 of {current} with period 40 s for 100 s or until min voltage
      - Set temperature to {room} and wait (log every 10 s)
      - Charge at {charge_current} until 75 % SOC or max voltage
