"""A cell with exact answers, and links for byte-level tests."""

from contextlib import contextmanager

from instruments.bench import link_over
from instruments.clock import SteppedClock
from instruments.config import BenchConfig
from instruments.emulators.server import EmulatorServer
from instruments.emulators.virtual_bench import VirtualBench
from instruments.registry import built_in_drivers, find_driver
from instruments.roles import Chamber, Charger, Cutoffs, Load, roles_of

CUTOFFS = Cutoffs(2.9, 4.25, 2.0, 3.0, max_temperature_c=60.0)
RESISTANCE_OHM = 0.1
LOADS, CHARGERS, CHAMBERS = (
    [name for name, driver in built_in_drivers().items() if issubclass(driver, role)]
    for role in (Load, Charger, Chamber)
)


class LinearCell:
    """1 Ah, with an open-circuit voltage of 3 V + SOC * 1.2 V behind 0.1 ohm. It starts at 3.6 V."""

    def __init__(self, soc=0.5):
        self.soc = soc
        self.temperature_c = 23.0

    def voltage_v(self, current_a):
        return 3.0 + 1.2 * self.soc + RESISTANCE_OHM * current_a

    def thevenin(self, dt_s):
        return self.voltage_v(0.0), RESISTANCE_OHM + 1.2 * dt_s / 3600

    def advance(self, dt_s, current_a, ambient_c):
        self.soc += current_a * dt_s / 3600
        self.temperature_c = ambient_c


def config_of(driver, **settings):
    """One instrument called "it", on channel A."""
    role = roles_of(find_driver(driver))[0]
    return BenchConfig(
        virtual=True, instruments={"it": {"driver": driver, **settings}}, channels={"A": {role: "it"}}
    )


class Solo(VirtualBench):
    """One driver on its emulator."""

    def __init__(self, driver, soc=0.5, seed=0, **settings):
        self.clock = SteppedClock()
        self.cell = LinearCell(soc)
        super().__init__(config_of(driver, **settings), self.clock, {"A": self.cell}, seed)
        self.it, self.rig, self.device = self.instruments["it"], self.rigs["A"], self.emulator("it")

    def armed(self):
        self.it.connect()
        self.it.arm(CUTOFFS)
        return self

    def record(self):
        """The list that every later request is added to."""
        requests, answer = [], self.device.answer
        self.device.answer = lambda request: requests.append(request) or answer(request)
        return requests


def served(config, clock=None):
    """Emulators on pseudo-terminals and loopback. By default their cells stand still."""
    return EmulatorServer(config, clock or SteppedClock(), {name: LinearCell() for name in config.channels})


class Script:
    """A transport that fails on a wrong or extra message. A reply is bytes, a list of pieces, or None."""

    queues_replies = True

    def __init__(self, *exchanges):
        self.exchanges = list(exchanges)
        self.clock = SteppedClock()
        self.pieces = []

    def open(self):
        pass

    close = release = open

    def send(self, data):
        assert self.exchanges, f"unexpected {data}"
        expected, reply = self.exchanges.pop(0)
        assert data == expected
        self.pieces += [reply] if isinstance(reply, bytes) else reply or []

    def receive(self, timeout_s):
        self.clock.sleep(0.01 if self.pieces else timeout_s)
        return self.pieces.pop(0) if self.pieces else b""

    def take_waiting(self):
        return b""


@contextmanager
def scripted(driver, *exchanges, **settings):
    """A driver that must send exactly these messages."""
    script = Script(*exchanges)
    entry = config_of(driver, **settings).instruments["it"]
    yield find_driver(driver)("it", link_over(script, script.clock, "it", entry), entry)
    assert not script.exchanges, "left unsent"


def lines(*exchanges):
    """SCPI exchanges: a command alone, or a query with its reply."""
    pairs = [(each, None) if isinstance(each, str) else each for each in exchanges]
    return [(f"{sent}\n".encode(), reply and f"{reply}\n".encode()) for sent, reply in pairs]
