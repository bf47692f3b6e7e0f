"""Packages that pip cannot bring. `python system_packages.py FOLDER` makes an environment."""

import importlib.util
import os
import shutil
import subprocess
import sys


def apt_install(package: str) -> bool:
    """Install a Debian package, where that is possible without asking for a password."""
    if not shutil.which("apt-get"):
        return False
    as_root = [] if os.geteuid() == 0 else ["sudo", "--non-interactive"]
    if as_root and not (shutil.which("sudo") and succeeds([*as_root, "true"])):
        return False
    print(f"Installing {package} with apt-get.", flush=True)
    apt = [*as_root, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    succeeds([*apt, "update"])
    return succeeds([*apt, "install", "--yes", package])


def succeeds(command: list[str]) -> bool:
    return subprocess.run(command, capture_output=True).returncode == 0


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Install Python 3.11 or later, and name it: make PYTHON=python3.11")
    if not importlib.util.find_spec("ensurepip") and not apt_install("python3-venv"):
        sys.exit("Python's venv is missing. Install it: sudo apt-get install python3-venv")
    subprocess.run([sys.executable, "-m", "venv", sys.argv[1]], check=True)
