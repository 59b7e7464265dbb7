import grp
import os
import sys
from pathlib import Path

from .prepare import note_failure, prepare

match sys.argv[1:]:
    case ["prepare"]:
        prepare(Path("/"), grp.getgrnam("ldwbox").gr_gid)
    case ["note-failure"]:
        note_failure(Path("/"), os.environ["SERVICE_RESULT"], os.environ["INVOCATION_ID"])
    case _:
        sys.exit("usage: boot prepare|note-failure")
