"""Distributions of a positive unit effect over the population, each with two parameters."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from wearbench.model.ops import Ops, Value
from wearbench.model.processes import normal_logpdf


class Population(ABC):
    name: str

    @abstractmethod
    def log_density(self, ops: Ops, log_effect: Value, first: Value, second: Value) -> Value:
        """The density of the effect's log."""

    @abstractmethod
    def ppf(self, probability: Value, first: Value, second: Value) -> Value: ...

    @abstractmethod
    def outline(self, ops: Ops, first: Value, second: Value) -> tuple[Value, Value]:
        """A rough centre and width of the effect's log."""


class LogNormalPopulation(Population):
    """By median, and standard deviation of the log."""

    name = "lognormal"

    def log_density(self, ops: Ops, log_effect: Value, first: Value, second: Value) -> Value:
        return normal_logpdf(ops, log_effect - ops.log(first), second * second)

    def ppf(self, probability: Value, first: Value, second: Value) -> Value:
        return first * np.exp(second * special.ndtri(probability))

    def outline(self, ops: Ops, first: Value, second: Value) -> tuple[Value, Value]:
        return ops.log(first), second


class GammaPopulation(Population):
    """By shape and rate."""

    name = "gamma"

    def log_density(self, ops: Ops, log_effect: Value, first: Value, second: Value) -> Value:
        scaled = log_effect + ops.log(second)
        return first * scaled - ops.exp(scaled) - ops.gammaln(first)

    def ppf(self, probability: Value, first: Value, second: Value) -> Value:
        return np.maximum(special.gammaincinv(first, probability), 1e-30) / second

    def outline(self, ops: Ops, first: Value, second: Value) -> tuple[Value, Value]:
        return ops.log(first / second), 1 / ops.sqrt(first)


class TruncatedNormalPopulation(Population):
    """By the mean and standard deviation before the cut at 0."""

    name = "truncated_normal"

    def log_density(self, ops: Ops, log_effect: Value, first: Value, second: Value) -> Value:
        density = normal_logpdf(ops, ops.exp(log_effect) - first, second * second)
        return density + log_effect - ops.log_ndtr(first / second)

    def ppf(self, probability: Value, first: Value, second: Value) -> Value:
        above = (1 - probability) * special.ndtr(first / second)
        return np.maximum(first - second * special.ndtri(above), 1e-30 * first)

    def outline(self, ops: Ops, first: Value, second: Value) -> tuple[Value, Value]:
        size = ops.sqrt(first * first + second * second)
        return ops.log(size), second / size


POPULATIONS: dict[str, Population] = {
    population.name: population
    for population in (LogNormalPopulation(), GammaPopulation(), TruncatedNormalPopulation())
}
