name: Cycle life
description: Cycles until a check-up finds that the capacity has faded. The first cycle is a check-up.
parameters:
  cycles: {default: 500, ask: Most cycles}
  end_capacity: {default: 80 %, ask: "End of life, as a share of the first check-up"}
  charge_current: {default: up to C/2, ask: Charge current}
  current: {default: up to 1C, ask: Discharge current}
  rest: {default: 10 min, ask: Rest}
  check_every: {default: 50, ask: Cycles between check-ups}
  check_current: {default: up to C/5, ask: Check-up current}
log: 30 s or 10 mV or 50 mA
steps:
  - repeat: "{cycles}"
    until: capacity < {end_capacity}
    steps:
      - Charge at {charge_current} to max voltage until C/20
      - Rest for {rest}
      - every: "{check_every}"
        starting: 1
        steps:
          - Discharge at {check_current} until 50 % of nominal capacity or min voltage
          - Rest for {rest}
          - Pulse discharge at {current} for 10 s resting 40 s once until min voltage (log every 1 s)
          - Discharge at {check_current} until min voltage (measure capacity)
        else:
          - Discharge at {current} until min voltage
      - Rest for {rest}
