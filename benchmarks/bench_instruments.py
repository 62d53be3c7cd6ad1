"""What the virtual bench costs a sample, and the long form of the link fault tests."""

import time
from collections.abc import Iterator

from benchmarks.harness import Figure
from instruments.clock import SteppedClock
from instruments.config import virtual_config
from instruments.emulators.virtual_bench import VirtualBench
from instruments.errors import Refused
from instruments.roles import Mode
from tests.instruments.storm import DRIVERS, storm
from tests.instruments.support import CUTOFFS, LinearCell

SAMPLES, BATCHES = 1000, 20
SEEDS, ROUNDS = 20, 300


def sample_cost_us() -> float:
    """A new current, then a reading from the load, the supply and the TEC."""
    clock = SteppedClock()
    channel = VirtualBench(virtual_config(), clock, {"A": LinearCell()}).channel("A")
    for instrument in channel.all:
        instrument.arm(CUTOFFS)
    start_s = time.process_time()
    for sample in range(SAMPLES):
        channel.load.discharge(Mode.CURRENT, 0.01 * (sample % 5))
        clock.sleep(1.0)
        for instrument in channel.all:
            instrument.read()
    return (time.process_time() - start_s) / SAMPLES * 1e6


def measure() -> Iterator[Figure]:
    cost_us = min(sample_cost_us() for _ in range(BATCHES))
    yield Figure("virtual bench, processor time a sample (µs)", cost_us, "<=", 100)
    misled = completed = 0
    for driver in DRIVERS:
        for seed in range(SEEDS):
            try:
                completed += storm(driver, seed, ROUNDS)
            except (AssertionError, Refused):
                misled += 1
    runs = len(DRIVERS) * SEEDS
    detail = (
        f"{runs} runs of {ROUNDS} rounds; {completed / (runs * ROUNDS):.1%} of rounds needed no reconnection"
    )
    yield Figure("link fault runs with a wrong value or a false refusal", misled, "<=", 0, detail)
