"""The setup of a test: where the tires, lines and sensors are."""
