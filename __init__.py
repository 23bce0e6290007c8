"""Data acquisition, control and analysis for plate-towing rigs."""
