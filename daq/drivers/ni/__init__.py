"""NI-DAQmx, on this PC or through NI's gRPC Device Server: the sampler, its channels, outputs and devices.

It may import `devices`, what is below it, and `ports`.
"""

from .sampler import NiDaqmx

__all__ = ["NiDaqmx"]
