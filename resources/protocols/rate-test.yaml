name: Rate test over temperature
description: A full discharge at each rate and temperature, after a charge at room temperature.
parameters:
  temperatures: {default: 10 degC; 23 degC; up to 35 degC, ask: Temperatures}
  rates: {default: up to C/5; up to C/2; up to 1C; up to 2C, ask: Discharge currents}
  room: {default: 23 degC, ask: Charge temperature}
  charge_current: {default: up to C/2, ask: Charge current}
log: 10 s or 5 mV
steps:
  - each: temperature
    in: "{temperatures}"
    steps:
      - each: rate
        in: "{rates}"
        steps:
          - Set temperature to {room} and wait
          - Charge at {charge_current} to max voltage until C/20
          - Set temperature to {temperature} and wait
          - Discharge at {rate} until min voltage
  - Set temperature to {room} and wait
