name: HPPC
description: A 10 s discharge pulse and a 10 s charge pulse at each tenth of the measured capacity.
parameters:
  charge_current: {default: up to C/2, ask: Charge current}
  current: {default: up to 1C, ask: Discharge current between pulses}
  pulse: {default: up to 2C, ask: Discharge pulse}
  regeneration: {default: up to 1.5C, ask: Charge pulse}
  rest: {default: 1 h, ask: Rest before each pair}
steps:
  - Charge at {charge_current} to max voltage until C/20
  - Discharge at {current} until min voltage
  - Rest for 10 min
  - Charge at {charge_current} to max voltage until C/20
  - repeat: 9
    steps:
      - Discharge at {current} until 10 % of capacity or min voltage
      - Rest for {rest}
      - Pulse discharge at {pulse} for 10 s once until min voltage (log every 0.1 s)
      - Rest for 40 s
      - Pulse charge at {regeneration} for 10 s once until max voltage (log every 0.1 s)
      - Rest for 40 s
  - Discharge at {current} until min voltage
  - Rest for 10 min
