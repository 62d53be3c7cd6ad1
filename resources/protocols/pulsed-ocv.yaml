name: Pulsed OCV
description: Discharges in equal parts, and rests after each until the voltage has relaxed.
parameters:
  charge_current: {default: up to C/2, ask: Charge current}
  current: {default: up to C/2, ask: Discharge current}
  part: {default: 5 %, ask: Part of the nominal capacity}
  rest: {default: 1 h, ask: Rest after each part}
log: 30 s or 2 mV
steps:
  - Charge at {charge_current} to max voltage until C/50
  - Rest for {rest}
  - repeat: 200
    until: empty
    steps:
      - Discharge at {current} until {part} of nominal capacity or min voltage
      - Rest for {rest}
