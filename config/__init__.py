"""The rig and the plan: typed, validated, with units in the names."""

from .files import load_plan, load_rig
from .plan import Plan
from .rig import Rig
from .section import ConfigError, Section

__all__ = ["ConfigError", "Plan", "Rig", "Section", "load_plan", "load_rig"]
