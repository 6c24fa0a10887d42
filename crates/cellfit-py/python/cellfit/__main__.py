"""The `cellfit` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Runs the command line, and gives its exit code."""
    # Python's own handler would only take note of Ctrl-C, and act when the command has ended.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.main(["cellfit", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
