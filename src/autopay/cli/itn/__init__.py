"""autopay itn."""

import click

from autopay.cli.itn import capture, explain


@click.group(commands=[capture.capture, explain.explain])
def itn() -> None:
    """Examine the gateway's notifications."""
