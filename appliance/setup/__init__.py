"""The set-up of a test: where the tyres, lines and sensors are."""
