"""The alert benchmark: python -m tests.bench.onsets"""
