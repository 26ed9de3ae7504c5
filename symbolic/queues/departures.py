"""The departure process of the semi-Markov queue with single arrivals (Magalhães, 1988)."""

from symbolic.queues.base import ServesSingly


class Departures(ServesSingly):
    pass
