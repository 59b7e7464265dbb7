"""Real mounts that no other process sees, in a namespace that ends with the test."""

import shutil
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest


class Namespace:
    def __init__(self, pid, root):
        self._enter = ("nsenter", "--mount", "--target", str(pid))
        self._inside = root
        self.root = Path(f"/proc/{pid}/root{root}")
        """The folder of sticks, as this process reaches it."""
        self.unmount_command = ("sh", "-c", f'{" ".join(self._enter)} umount "${{0#/proc/{pid}/root}}"')

    def mount(self, name, *how):
        (self._inside / name).mkdir(exist_ok=True)
        done = subprocess.run(
            [*self._enter, "mount", *how, self._inside / name], capture_output=True, text=True
        )
        if done.returncode:
            pytest.skip(f"this machine does not let a test mount that: {done.stderr.strip()}")
        return self.root / name

    def tmpfs(self, name, options="size=30m"):
        return self.mount(name, "-t", "tmpfs", "-o", options, "stick")

    def loop(self, name, image):
        """A block device with a page cache of its own, as a stick has."""
        if not image.exists():
            if not shutil.which("mkfs.ext4"):
                pytest.skip("mkfs.ext4 is not installed")
            subprocess.run(["mkfs.ext4", "-q", image, "30M"], check=True, capture_output=True)
        return self.mount(name, "-o", "loop", image)

    def pull(self, name):
        """What the system does when a stick is pulled out."""
        subprocess.run([*self._enter, "umount", "--lazy", self._inside / name], check=True)


@contextmanager
def namespace(root):
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("unshare and nsenter are not installed")
    root.mkdir()
    command = ["unshare", "--mount", "--propagation", "private", "sh", "-c", "echo; exec cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("this machine does not let a test make a mount namespace")
        yield Namespace(holder.pid, root)
