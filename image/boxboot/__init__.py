"""What the box does as root at each boot. Standard library only: it runs before a release is picked."""
