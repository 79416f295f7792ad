"""Harmony search, after Geem, Kim and Loganathan 2001, and its improvement by Mahdavi and others 2007."""

from dataclasses import dataclass

import numpy as np

from optarena.solvers.methods.options import option
from optarena.solvers.methods.population.swarm import Swarm, SwarmOptions, population_solver
from optarena.solvers.referee.referee import Referee
from optarena.solvers.utils.arrays import Array


@dataclass(frozen=True)
class MemoryOptions(SwarmOptions):
    memory_rate: float = option(0.95, "HMCR: the chance that a value comes from the memory.", low=0, high=1)
    bandwidth: float = option(0.05, "The largest pitch adjustment, as a share of each range.", low=1e-12, high=1)


@dataclass(frozen=True)
class HarmonyOptions(MemoryOptions):
    pitch_rate: float = option(0.3, "PAR: the chance that a remembered value is adjusted.", low=0, high=1)


@dataclass(frozen=True)
class ImprovedHarmonyOptions(MemoryOptions):
    last_bandwidth: float = option(1e-4, "The bandwidth at the end of the budget.", low=1e-12, high=1)


@population_solver(
    "hs",
    "Harmony search: one new point at a time, mixed from a memory.",
    source="after Geem 2001",
    revision=1,
    unsuitable=None,
    batch_size=1,
)
def hs(referee: Referee, rng: np.random.Generator, options: HarmonyOptions) -> None:
    """Harmony search, after Geem, Kim and Loganathan (2001).

    The memory holds the best points so far. Each variable of a new point is copied from a random one of them, and
    perhaps moved by up to the bandwidth, or else drawn uniformly. An unordered choice is copied or drawn, and never
    moved.
    """
    memory = Swarm(referee, rng, options)
    for _ in memory.generations():
        pitch_rates = np.where(referee.box.unordered, 0.0, options.pitch_rate)
        memory.evaluate(improvise(memory.elite.x, options.memory_rate, pitch_rates, options.bandwidth, rng))


@population_solver(
    "ihs",
    "Harmony search that adjusts ever more often and ever more finely.",
    source="after Mahdavi 2007",
    revision=1,
    unsuitable=None,
    batch_size=1,
)
def ihs(referee: Referee, rng: np.random.Generator, options: ImprovedHarmonyOptions) -> None:
    """Improved harmony search, after Mahdavi, Fesanghary and Damangir (2007).

    It is `hs` with a pitch adjustment rate that rises linearly from 0.35 to 0.99, and a bandwidth that falls
    exponentially.
    """
    memory = Swarm(referee, rng, options)
    for progress in memory.generations():
        pitch_rates = np.where(referee.box.unordered, 0.0, 0.35 + (0.99 - 0.35) * progress)
        bandwidth = options.bandwidth * (options.last_bandwidth / options.bandwidth) ** progress
        memory.evaluate(improvise(memory.elite.x, options.memory_rate, pitch_rates, bandwidth, rng))


def improvise(
    memory: Array, memory_rate: float, pitch_rate: Array | float, bandwidth: float, rng: np.random.Generator
) -> Array:
    size, d = memory.shape
    remembered = memory[rng.integers(size, size=d), np.arange(d)]
    adjusted = remembered + (rng.random(d) < pitch_rate) * rng.uniform(-bandwidth, bandwidth, d)
    return np.where(rng.random(d) < memory_rate, adjusted, rng.random(d))
