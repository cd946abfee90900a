"""The built-in models. Each is a function of its parameters, and is also known by its name."""

from shsim.models.builtin import dac, ecr, sac

__all__ = ["dac", "ecr", "sac"]
