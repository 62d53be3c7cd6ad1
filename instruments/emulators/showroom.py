"""A bench with every built-in driver on it."""

from instruments.config import BenchConfig

_DP832 = "USB0::0x1AB1::0x0E11::EMULATED::INSTR"  # never opened: it only says that two outputs are one supply

SHOWROOM = BenchConfig.model_validate(
    {
        "virtual": True,
        "instruments": {
            "bk8500": {"driver": "bk8500"},
            "dl3000": {"driver": "rigol-dl3000"},
            "sdl1000x": {"driver": "siglent-sdl1000x"},
            "it8511": {"driver": "bk8500", "remote_sense": True},
            "dp832-1": {"driver": "rigol-dp800", "resource": _DP832, "output": 1},
            "dp832-2": {"driver": "rigol-dp800", "resource": _DP832, "output": 2},
            "spd": {"driver": "siglent-spd"},
            "korad": {"driver": "korad-ka3005p"},
            "smu2450": {"driver": "keithley-2450"},
            "smu2460": {"driver": "keithley-2460"},
            "icharger": {"driver": "icharger"},
            "meerstetter": {"driver": "meerstetter"},
            "tc-36-25": {"driver": "te-tc-36-25"},
            "tc-720": {"driver": "te-tc-720"},
            "ntc-d": {"driver": "ntc-multimeter"},
            "ntc-e": {"driver": "ntc-multimeter", "beta_k": 3977},
            "logger": {"driver": "line-logger"},
        },
        "channels": {
            "A": {"load": "bk8500", "charger": "dp832-1", "chamber": "meerstetter"},
            "B": {"load": "dl3000", "charger": "dp832-2", "chamber": "tc-36-25"},
            "C": {"load": "sdl1000x", "charger": "spd", "chamber": "tc-720"},
            "D": {"load": "it8511", "charger": "korad", "thermometer": "ntc-d"},
            "E": {"load": "smu2450", "charger": "smu2450", "thermometer": "ntc-e"},
            "F": {"load": "smu2460", "charger": "smu2460", "thermometer": "logger"},
            "G": {"charger": "icharger"},
        },
    }
)
