"""autopay orders."""

import click

from autopay.cli.orders import actions, erase, importing, listing, show


@click.group(
    commands=[
        *(show.show, listing.list_orders, listing.find, listing.export, erase.erase),
        *(actions.start, actions.sync, actions.cancel, importing.import_orders),
        *(actions.capture, actions.review, actions.refund, actions.close_refund),
    ]
)
def orders() -> None:
    """Read orders, and act on them."""
