"""The release of ivbench that is running, as runs and reports record it."""

from importlib import metadata


def installed_version() -> str:
    try:
        return metadata.version("ivbench")
    except metadata.PackageNotFoundError:
        return "unknown"
