"""autopay itn."""

import click

from autopay.cli.itn import capture, explain, fallback


@click.group(commands=[capture.capture, explain.explain, fallback.fallback])
def itn() -> None:
    """Examine the gateway's notifications."""
