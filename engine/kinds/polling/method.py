"""The stages for polling."""

from ordinalq.engine.stages.method import Method


class LimitsMethod(Method):
    pass


class RulesMethod(Method):
    pass
