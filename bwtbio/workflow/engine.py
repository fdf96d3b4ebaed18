"""Snakemake's command, made to cancel its jobs once, however often and by whomever it is told to.

On SIGTERM Snakemake waits for its jobs, and a second interrupt stops it before it has cancelled them.
"""

import signal
import sys

from bwtbio.workflow.jobs import interrupt_once

CANCEL = signal.SIGUSR1  # SIGINT would not do: a shell's background commands ignore it

if __name__ == "__main__":
    signal.signal(CANCEL, signal.SIG_DFL)
    interrupt_once(CANCEL, signal.SIGINT, signal.SIGHUP)
    try:
        from snakemake.cli import main  # type: ignore[import-untyped]

        sys.argv[0] = "snakemake"
        main()
    except KeyboardInterrupt:  # before any job was started
        sys.exit(1)
