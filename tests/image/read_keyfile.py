"""Prints what NetworkManager's own library makes of a keyfile. Run with the system's Python."""

import json
import sys

import gi

gi.require_version("NM", "1.0")
from gi.repository import NM, GLib  # noqa: E402

keyfile = GLib.KeyFile()
keyfile.load_from_file(sys.argv[1], GLib.KeyFileFlags.NONE)
# The daemon derives a missing UUID from the file's name.
keyfile.set_string("connection", "uuid", NM.utils_uuid_generate())
profile = NM.keyfile_read(keyfile, "/", NM.KeyfileHandlerFlags.NONE, None)
profile.normalize()
profile.verify()
profile.verify_secrets()
settings = profile.to_dbus(NM.ConnectionSerializationFlags.ALL).unpack()
written = NM.keyfile_write(profile, NM.KeyfileHandlerFlags.NONE, None).to_data()[0]
print(json.dumps({"settings": settings, "written": written}))
