"""Where `microqrs` and `python -m microqrs` start. Nothing slow is imported before `main` runs."""

import signal
import sys

_INTERRUPTED = 130


def main() -> int:
    """Run the command, and end it in silence at a Ctrl-C, however early."""
    interrupts = []

    def interrupt(*_: object) -> None:
        interrupts.append(True)
        raise KeyboardInterrupt

    is_handled = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    try:
        if is_handled:
            signal.signal(signal.SIGINT, interrupt)
        from microqrs import cli

        return cli.main()
    except BaseException:
        if not interrupts:
            raise
        return _INTERRUPTED  # a library that is being imported turns Ctrl-C into any error
    finally:
        if is_handled:
            signal.signal(signal.SIGINT, signal.SIG_DFL)  # while Python shuts down


if __name__ == "__main__":
    sys.exit(main())
