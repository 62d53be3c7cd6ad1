name: Capacity over temperature
description: The two-pulse discharge at each temperature, after a charge at room temperature. For the VTF fit.
parameters:
  temperatures: {default: 3 degC; 13 degC; 23 degC; up to 32 degC; up to 40 degC, ask: Temperatures}
  room: {default: 23 degC, ask: Charge temperature}
  charge_current: {default: up to C/2, ask: Charge current}
  current: {default: up to 1C, ask: Discharge current}
log: 5 s or 5 mV
steps:
  - each: temperature
    in: "{temperatures}"
    steps:
      - Set temperature to {room} and wait
      - Charge at {charge_current} to max voltage until C/20
      - Set temperature to {temperature} and wait
      - Discharge at {current} until 30 % of nominal capacity or min voltage
      - Square wave between 7/12 of {current} and {current} with period 60 s for 2 min or until min voltage
      - Discharge at {current} until min voltage
  - Set temperature to {room} and wait
