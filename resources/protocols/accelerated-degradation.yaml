name: Accelerated degradation
description: A square wave, then adapted FUDS until empty. Cycles 21, 41 and so on run at room temperature.
parameters:
  cycles: {default: 101, ask: Cycles}
  charge_temperature: {default: 23 degC, ask: Charge temperature}
  discharge_temperature: {default: up to 40 degC, ask: Discharge temperature}
  rests: {default: 0 s, ask: "Rest every 500 s (10 s, or 0 s for none)"}
  peak: {default: up to 1.25C, ask: Highest current}
  charge_current: {default: up to 5C/6, ask: Charge current}
  charge_voltage: {default: up to 4.1 V, ask: Charge voltage}
  room: {default: 23 degC, ask: Reference temperature}
steps:
  - repeat: "{cycles}"
    steps:
      - every: 20
        starting: 21
        steps:
          - Set temperature to {room} and wait (log every 10 s)
          - Charge at {charge_current} until {charge_voltage}
          - Hold at {charge_voltage} for 2 h or until C/12
          - Set temperature to {room} and wait (log every 10 s)
          - Square wave between 10 % of {peak} and 50 % of {peak} with period 20 s for 60 s or until min voltage
          - Run fuds from 13/15 of {peak} to {peak} resting {rests} every 500 s until min voltage
        else:
          - Set temperature to {charge_temperature} and wait (log every 10 s)
          - Charge at {charge_current} until {charge_voltage}
          - Hold at {charge_voltage} for 2 h or until C/12
          - Set temperature to {discharge_temperature} and wait (log every 10 s)
          - Square wave between 10 % of {peak} and 50 % of {peak} with period 20 s for 60 s or until min voltage
          - Run fuds from 13/15 of {peak} to {peak} resting {rests} every 500 s until min voltage
