"""Serves /dev/spidev0.0 to the command in its arguments, as the kernel would.

Runs under umockdev-wrapper on the system's Python, which has the GObject bindings but not our packages.
So each transfer goes down a pipe to the command itself, where the emulator answers from a thread.
"""

import errno
import os
import struct
import subprocess
import sys

import gi

gi.require_version("UMockdev", "1.0")
from gi.repository import GLib, UMockdev  # noqa: E402

DEVICE = "/dev/spidev0.0"
ONE_MESSAGE = 0x40206B00
MODE, BITS, SPEED, MODE32 = 1, 3, 4, 5


class Spidev(UMockdev.IoctlBase):
    def __init__(self, requests, replies):
        super().__init__()
        self.requests, self.replies = requests, replies
        self.settings = {MODE: 0, BITS: 8, SPEED: 125_000_000}

    def do_handle_ioctl(self, client):
        request = client.get_request()
        number, size = request & 0xFF, request >> 16 & 0x3FFF
        number = MODE if number == MODE32 else number
        if request == ONE_MESSAGE:
            client.complete(*self.transfer(client.get_arg().resolve(0, size)))
        elif number in self.settings:
            value = client.get_arg().resolve(0, size)
            if request & 0x80000000:
                value.update(0, self.settings[number].to_bytes(size, "little"))
            else:
                self.settings[number] = int.from_bytes(bytes(value.retrieve()), "little")
            client.complete(0, 0)
        else:
            client.complete(-1, errno.ENOTTY)
        return True

    def transfer(self, record):
        length, speed_hz, _, bits = struct.unpack_from("<IIHB", bytes(record.retrieve()), 16)
        if -(-length // 128) * 128 > 4096:  # The default buffer, with arm64's alignment.
            return -1, errno.EMSGSIZE
        sent, received = record.resolve(0, length), record.resolve(8, length)
        settings = self.settings[MODE], bits or self.settings[BITS], speed_hz or self.settings[SPEED]
        self.requests.write(struct.pack("<4I", *settings, length) + bytes(sent.retrieve()))
        self.requests.flush()
        received.update(0, self.replies.read(length))
        return length, 0


def main():
    testbed = UMockdev.Testbed.new()
    testbed.add_from_string(
        "P: /devices/spi0/spidev/spidev0.0\nN: spidev0.0\n"
        f"E: DEVNAME={DEVICE}\nE: SUBSYSTEM=spidev\nA: dev=153:0\n"
    )
    (their_requests, requests), (replies, their_replies) = os.pipe(), os.pipe()
    handler = Spidev(os.fdopen(requests, "wb"), os.fdopen(replies, "rb"))
    testbed.attach_ioctl(DEVICE, handler)
    child = subprocess.Popen(
        [*sys.argv[1:], str(their_requests), str(their_replies)],
        pass_fds=(their_requests, their_replies),
        env=os.environ | {"UMOCKDEV_DIR": testbed.get_root_dir()},
    )
    os.close(their_requests)
    os.close(their_replies)
    GLib.timeout_add(20, lambda: True)
    while child.poll() is None:
        GLib.MainContext.default().iteration(True)
    return child.returncode


if __name__ == "__main__":
    sys.exit(main())
