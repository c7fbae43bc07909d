"""What a campaign's process runs: `run` or `resume` as a user's script calls them, less the analysis."""

import sys

from ivbench.cli import api

prompt = None
"""In virtual time, the person who works a manual device."""


def measure(folder, *, resume):
    """Returns the exit status."""
    api._conclude = lambda _folder, ending, *_, **__: ending
    try:
        if resume:
            return api.resume(f"{folder}/run", prompt=prompt).exit_status
        files = f"{folder}/procedure.yaml", f"{folder}/live.yaml"
        return api.run(*files, out=f"{folder}/run", prompt=prompt).exit_status
    except (api.InstrumentError, api.InputError) as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
