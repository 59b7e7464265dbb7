"""The live side: reading the wires, finding runs and getting them onto the disk."""
