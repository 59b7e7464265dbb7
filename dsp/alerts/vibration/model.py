"""What a sample teaches about a vibration, beyond what it has in common with a sound. Cheap to import."""

import msgspec


class VibrationModel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Profiles of version 1 have none."""
