"""Multicell beamforming over a thin backhaul. The library interface is `pipeline.api`."""
