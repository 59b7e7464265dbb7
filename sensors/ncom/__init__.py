"""The OxTS inertial navigation system and its NCOM feed."""

from sensors.ncom.decoder import (
    FIX,
    FIXED_MODES,
    LOCKED,
    SEARCH_BYTES,
    NcomDecoder,
    mode_name,
    mode_rank,
    not_ncom,
    read_ncom,
)

__all__ = [
    "FIX",
    "FIXED_MODES",
    "LOCKED",
    "SEARCH_BYTES",
    "NcomDecoder",
    "mode_name",
    "mode_rank",
    "not_ncom",
    "read_ncom",
]
