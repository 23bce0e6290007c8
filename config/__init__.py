"""The rig and the plan: typed, validated, with units in the names."""

from .files import load_plan, load_rig
from .plan import Plan
from .rig import Rig
from .section import ConfigError

__all__ = ["ConfigError", "Plan", "Rig", "load_plan", "load_rig"]
