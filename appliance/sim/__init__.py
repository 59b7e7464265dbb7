"""A simulated vehicle. It reaches the box only as ADC bytes and NCOM packets."""
