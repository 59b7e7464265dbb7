import os

from hypothesis import settings

from appliance import priority

os.environ[priority.KEEP] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")
