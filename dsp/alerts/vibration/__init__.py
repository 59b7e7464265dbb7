"""A motor in the steering wheel or the seat, from an accelerometer."""
