"""Get a data set's source files, from GitHub or from a local clone."""

import subprocess
from http.client import HTTPException
from pathlib import PurePosixPath
from urllib.parse import quote
from urllib.request import urlopen

from .checksums import verify
from .errors import BuildError

RAW_ADDRESS = "https://raw.githubusercontent.com"
TIMEOUT = 60  # seconds of silence after which a download counts as stalled


def download(dataset, path):
    address = f"{RAW_ADDRESS}/{dataset.repository}/{dataset.commit}/{quote(path)}"
    try:
        with urlopen(address, timeout=TIMEOUT) as response:
            return response.read()
    except (OSError, HTTPException) as error:
        raise BuildError(f"cannot download {address}: {error}") from error


def read_clone(dataset, path, repositories):
    clone = repositories / dataset.repository
    shown = subprocess.run(["git", "-C", clone, "show", f"{dataset.commit}:{path}"], capture_output=True)
    if shown.returncode:
        reason = shown.stderr.decode(errors="replace").strip()
        raise BuildError(f"cannot read {path} at {dataset.commit} from {clone}: {reason}")
    return shown.stdout


def gather(dataset, folder, repositories=None):
    """Put each source into `folder`, under its base name, once its checksum is verified."""
    for path, expected in dataset.sources.items():
        content = read_clone(dataset, path, repositories) if repositories else download(dataset, path)
        verify(path, content, expected)
        (folder / PurePosixPath(path).name).write_bytes(content)
