"""The tank in software, replay, and emulated devices."""

from .demo import create_demo, run_demo
from .replay import replay_campaign
from .truth import true_results

__all__ = ["create_demo", "replay_campaign", "run_demo", "true_results"]
